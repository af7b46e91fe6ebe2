package authzen

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// A search lists the values of one entity for which a request would be allowed.
type search struct {
	entity string
	find   func(context.Context, *gate.Call, question, engine.Page) (found, error)
}

// found is one page of a search.
type found struct {
	results []result
	cursor  string
	context object
}

type result struct {
	Type string `json:"type,omitempty"`
	ID   string `json:"id,omitempty"`
	Name string `json:"name,omitempty"`
}

func (s search) answer(ctx context.Context, call *gate.Call, body object) (object, error) {
	var r reader
	requestedPage := r.object(body, "page")
	token := r.text(requestedPage, "page.token")
	limit := member[float64](&r, requestedPage, "page.limit", "a number")
	if limit < 0 || limit != math.Trunc(limit) {
		r.fail("page.limit must be a whole number, and not negative")
	}
	if r.err != nil {
		return nil, r.err
	}
	q, questionErr := readQuestion(body, s.entity)
	if questionErr != nil && !isUnknownName(questionErr) {
		return nil, questionErr
	}
	digest := s.digest(q)
	page, err := readToken(token, digest, int(min(limit, engine.MaxPageSize)))
	if err != nil {
		return nil, err
	}

	var f found
	err = questionErr
	if err == nil {
		f, err = s.find(ctx, call, q, page)
	}
	if isUnknownName(err) {
		f = found{context: errorContext(call.Fail(err))}
	} else if err != nil {
		return nil, err
	}

	reply := object{"results": append([]result{}, f.results...)} // never null
	if f.cursor != "" {
		nextToken := fmt.Sprintf("%s.%d.%s", digest, page.Size, f.cursor)
		reply["page"] = object{"next_token": nextToken, "count": len(f.results)}
	} else if len(requestedPage) > 0 {
		reply["page"] = object{"next_token": "", "count": len(f.results)}
	}
	if len(f.context) > 0 {
		reply["context"] = f.context
	}
	return reply, nil
}

// digest identifies a request, so that a token serves only the one that it came from.
func (s search) digest(q question) string {
	encoded, _ := json.Marshal(q) // It was decoded from JSON.
	return fmt.Sprintf("%.8x", sha256.Sum256(append(encoded, s.entity...)))
}

// readToken reads "digest.limit.cursor". A request with a token must repeat the
// first request, but may leave out the limit. A limit of zero is none.
func readToken(token, digest string, limit int) (engine.Page, error) {
	if token == "" {
		return engine.Page{Size: cmp.Or(limit, engine.MaxPageSize)}, nil
	}
	rest, sameRequest := strings.CutPrefix(token, digest+".")
	sizeText, cursor, _ := strings.Cut(rest, ".")
	size, _ := strconv.Atoi(sizeText)
	validSize := size >= 1 && size <= engine.MaxPageSize && (limit == 0 || limit == size)
	if !sameRequest || cursor == "" || !validSize {
		return engine.Page{}, gate.Malformed(
			"page.token is not from this request: repeat the first one, and change only the token")
	}
	return engine.Page{Size: size, Cursor: cursor}, nil
}

func objectResults(objectType string, ids []string) []result {
	results := make([]result, len(ids))
	for i, id := range ids {
		results[i] = result{Type: objectType, ID: id}
	}
	return results
}

func findResources(ctx context.Context, call *gate.Call, q question, page engine.Page) (found, error) {
	lookup := engine.ResourceLookup{ResourceType: q.Resource, Permission: q.Permission, Subject: q.Subject}
	lookup.SkipTotal = true
	ids, err := call.LookupResources(ctx, lookup, engine.Options{Context: q.Context}, page)
	return found{results: objectResults(q.Resource, ids.Allowed), cursor: ids.NextCursor}, err
}

// findSubjects reports a wildcard in the context. As a result, "*" would hide its exclusions.
func findSubjects(ctx context.Context, call *gate.Call, q question, page engine.Page) (found, error) {
	lookup := engine.SubjectLookup{Resource: q.Resource, Permission: q.Permission, SubjectType: q.Subject}
	lookup.SkipTotal = true
	ids, err := call.LookupSubjects(ctx, lookup, engine.Options{Context: q.Context}, page)
	if err != nil {
		return found{}, err
	}
	f := found{cursor: ids.NextCursor, context: object{}}
	named := ids.Allowed
	if last := len(named) - 1; last >= 0 && named[last] == "*" {
		named = named[:last]
		f.context["wildcard"] = true
	}
	if len(ids.Excluded) > 0 {
		f.context["excluded_ids"] = ids.Excluded
	}
	f.results = objectResults(q.Subject, named)
	return f, nil
}

// findActions lists the actions by name. Its cursor is the last name of the page before.
func findActions(ctx context.Context, call *gate.Call, q question, page engine.Page) (found, error) {
	names, err := allowedActions(ctx, call, q)
	if err != nil {
		return found{}, err
	}
	slices.Sort(names)
	names = slices.DeleteFunc(names, func(name string) bool { return name <= page.Cursor })
	var f found
	if len(names) > page.Size {
		names = names[:page.Size]
		f.cursor = names[page.Size-1]
	}
	for _, name := range names {
		f.results = append(f.results, result{Name: name})
	}
	return f, nil
}

func allowedActions(ctx context.Context, call *gate.Call, q question) ([]string, error) {
	stored, err := call.SchemaForNames(ctx, engine.Consistency{})
	if err != nil {
		return nil, err
	}
	var names []string
	var page engine.Page
	lookup := engine.HoldingLookup{Resource: q.Resource, Subject: q.Subject}
	for {
		list, err := call.LookupHoldings(ctx, lookup, engine.Options{Context: q.Context}, page)
		if err != nil {
			return nil, err
		}
		for _, held := range list.Items {
			names = append(names, actionsOf(stored.Schema, held)...)
		}
		if list.NextCursor == "" {
			return names, nil
		}
		page.Cursor = list.NextCursor
	}
}

// actionsOf returns a permission, or a capability's levels up to the one held.
// Relations are not actions, nor are the helper permissions that start with an underscore.
func actionsOf(model *schema.Schema, held engine.Holding) []string {
	definition := model.Definition(tuple.TypeOf(held.Resource))
	if definition == nil || held.Conditional || strings.HasPrefix(held.Permission, "_") {
		return nil
	}
	if relation := definition.Relation(held.Permission); relation != nil && len(relation.Subjects) == 0 {
		return []string{held.Permission}
	}
	var names []string
	for _, level := range model.Levels[:slices.Index(model.Levels, held.Level)+1] {
		names = append(names, held.Permission+"."+level)
	}
	return names
}
