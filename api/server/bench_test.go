package server_test

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	rpc "github.com/veto/veto/api/vetov1/vetov1connect"
)

// BenchmarkCheckHandler shows what Veto adds to an empty handler, with no network to hide it.
func BenchmarkCheckHandler(b *testing.B) {
	eng := newEngine(b)
	admin := serve(b, eng, server.Config{})
	admin.seed("user:ann")
	veto := func(config server.Config) http.Handler {
		s, err := server.New(eng, config)
		must(b, err)
		b.Cleanup(func() { must(b, s.Close()) })
		return s
	}
	empty := connect.NewUnaryHandlerSimple(rpc.PermissionServiceCheckProcedure, func(context.Context, *vetov1.CheckRequest) (*vetov1.CheckResponse, error) {
		return &vetov1.CheckResponse{}, nil
	})
	body, err := proto.Marshal(annViewsMessage)
	must(b, err)
	for _, variant := range []struct {
		name, key string
		handler   http.Handler
	}{
		{"empty", "", empty},
		{"open", "", veto(server.Config{})},
		{"key", admin.newKey("check"), veto(server.Config{AdminKey: adminKey})},
	} {
		b.Run(variant.name, func(b *testing.B) {
			request := httptest.NewRequest("POST", "http://"+admin.address+rpc.PermissionServiceCheckProcedure, nil)
			request.Header = admin.as(variant.key).with("Content-Type", "application/proto").header
			b.ReportAllocs()
			for b.Loop() {
				request.Body = io.NopCloser(bytes.NewReader(body))
				response := httptest.NewRecorder()
				if variant.handler.ServeHTTP(response, request); response.Code != http.StatusOK {
					b.Fatal(response.Body)
				}
			}
		})
	}
}
