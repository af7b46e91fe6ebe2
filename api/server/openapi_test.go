package server_test

import (
	"encoding/json"
	"os"
	"path"
	"slices"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/api/server"
)

type openAPI struct {
	Paths map[string]struct {
		Post struct {
			RequestBody openAPIBody `yaml:"requestBody"`
			Responses   map[string]openAPIBody
		}
	}
	Components struct{ Schemas map[string]*openAPISchema }
}

type openAPIBody struct {
	Content map[string]struct{ Schema *openAPISchema }
}

type openAPISchema struct {
	Ref        string           `yaml:"$ref"`
	AllOf      []*openAPISchema `yaml:"allOf"`
	Type       string
	Enum       []string
	Items      *openAPISchema
	Properties map[string]*openAPISchema
}

// fits reports whether a value in JSON has only the fields that a schema lists, each of its type.
func (api *openAPI) fits(value any, s *openAPISchema) bool {
	switch {
	case s == nil:
		return false
	case s.Ref != "":
		return api.fits(value, api.Components.Schemas[path.Base(s.Ref)])
	case len(s.AllOf) == 1:
		return api.fits(value, s.AllOf[0])
	}
	switch value := value.(type) {
	case bool:
		return s.Type == "boolean"
	case float64:
		return s.Type == "integer" || s.Type == "number"
	case string:
		return s.Type == "string" && (s.Enum == nil || slices.Contains(s.Enum, value))
	case []any:
		return s.Type == "array" && !slices.ContainsFunc(value, func(item any) bool { return !api.fits(item, s.Items) })
	case map[string]any:
		for name, member := range value {
			if s.Properties != nil && !api.fits(member, s.Properties[name]) {
				return false
			}
		}
		return s.Type == "object"
	}
	return false
}

func TestTheOpenAPIFileFitsRealCalls(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("../openapi.yaml")
	must(t, err)
	var api openAPI
	must(t, yaml.Unmarshal(text, &api))
	expectFit := func(what, body string, s *openAPISchema) {
		var value any
		must(t, json.Unmarshal([]byte(body), &value))
		if !api.fits(value, s) {
			t.Errorf("%s does not fit api/openapi.yaml; run make generate:\n%s", what, body)
		}
	}

	c := start(t, server.Config{AdminKey: adminKey})
	replies := 0
	for _, method := range methodsOf("veto.v1") {
		if method.IsStreamingClient() || method.IsStreamingServer() {
			continue
		}
		route := pathOf(method)
		operation := api.Paths[route].Post
		request := "{" + rpcOf(method).fields + "}"
		expectFit("the request to "+route, request, operation.RequestBody.Content["application/json"].Schema)
		answer := c.send("POST", route, request)
		if answer.at("code") != "" {
			expectFit("the error of "+route, answer.body, api.Components.Schemas["Error"])
			continue
		}
		replies++
		expectFit("the reply of "+route, answer.body, operation.Responses["200"].Content["application/json"].Schema)
	}
	if replies < 20 {
		t.Errorf("only %d calls succeeded", replies)
	}
}
