package authzen

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

// found is one page of ids, or of action names.
type found struct {
	names   []string
	cursor  string
	context reply
}

type result struct {
	Type string `json:"type,omitempty"`
	ID   string `json:"id,omitempty"`
	Name string `json:"name,omitempty"`
}

// search does what the three searches share. A token is "digest.limit.cursor":
// a follow-up must repeat the request, but may leave out the limit.
func search(searched string, find func(ctx context.Context, q *vetov1.Question, limit int32, cursor string) (found, error)) endpoint {
	return func(ctx context.Context, body object) (reply, error) {
		var r reader
		page := r.object(body, "page")
		token := r.text(page, "page.token")
		wanted := member[*structpb.Value_NumberValue](&r, page, "page.limit", "a number").GetNumberValue()
		if wanted < 0 || wanted != math.Trunc(wanted) {
			r.fail("page.limit must be a whole number, and not negative")
		}
		q, err := readQuestion(body, searched)
		if err = cmp.Or(r.err, err); err != nil && !unknown(err) {
			return nil, err
		}
		encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(q) // it was parsed, so it is valid
		digest := fmt.Sprintf("%.8x", sha256.Sum256(append(encoded, searched...)))
		limit, cursor := int(min(cmp.Or(wanted, engine.MaxPageSize), engine.MaxPageSize)), ""
		if token != "" {
			rest, same := strings.CutPrefix(token, digest+".")
			size, position, _ := strings.Cut(rest, ".")
			first, _ := strconv.Atoi(size)
			if !same || position == "" || first < 1 || first > engine.MaxPageSize || wanted != 0 && first != limit {
				return nil, invalid("page.token is not from this request: repeat the first one, and change only the token")
			}
			limit, cursor = first, position
		}
		var f found
		if err == nil {
			f, err = find(ctx, q, int32(limit), cursor)
		}
		if err != nil && !unknown(err) {
			return nil, err
		}

		results := make([]result, len(f.names))
		for i, name := range f.names {
			switch searched {
			case "subject":
				results[i] = result{Type: q.Subject, ID: name}
			case "resource":
				results[i] = result{Type: q.Resource, ID: name}
			default:
				results[i] = result{Name: name}
			}
		}
		answer := reply{"results": results}
		if f.cursor != "" {
			answer["page"] = reply{"next_token": fmt.Sprintf("%s.%d.%s", digest, limit, f.cursor), "count": len(results)}
		} else if page != nil {
			answer["page"] = reply{"next_token": "", "count": len(results)}
		}
		if err != nil {
			answer["context"] = failure(err)["context"]
		} else if len(f.context) > 0 {
			answer["context"] = f.context
		}
		return answer, nil
	}
}

func (s service) resources(ctx context.Context, q *vetov1.Question, limit int32, cursor string) (found, error) {
	page, err := s.backend.LookupResources(ctx, connect.NewRequest(&vetov1.LookupResourcesRequest{
		ResourceType: q.Resource, Permission: q.Permission, Subject: q.Subject, Context: q.Context, PageSize: limit, Cursor: cursor,
	}))
	if err != nil {
		return found{}, err
	}
	return found{names: page.Msg.ResourceIds, cursor: page.Msg.NextCursor}, nil
}

// subjects reports a wildcard in the context: as a result, "*" would hide its exclusions.
func (s service) subjects(ctx context.Context, q *vetov1.Question, limit int32, cursor string) (found, error) {
	page, err := s.backend.LookupSubjects(ctx, connect.NewRequest(&vetov1.LookupSubjectsRequest{
		Resource: q.Resource, Permission: q.Permission, SubjectType: q.Subject, Context: q.Context, PageSize: limit, Cursor: cursor,
	}))
	if err != nil {
		return found{}, err
	}
	f := found{page.Msg.SubjectIds, page.Msg.NextCursor, reply{}}
	if last := len(f.names) - 1; last >= 0 && f.names[last] == "*" {
		f.names, f.context["wildcard"] = f.names[:last], true
	}
	if len(page.Msg.ExcludedIds) > 0 {
		f.context["excluded_ids"] = page.Msg.ExcludedIds
	}
	return f, nil
}

// actions lists permissions and capability levels, but neither relations nor
// the permissions that a leading underscore marks as auxiliary.
func (s service) actions(ctx context.Context, q *vetov1.Question, limit int32, after string) (found, error) {
	model, err := s.schemaOf(ctx)
	if err != nil {
		return found{}, err
	}
	resourceType, _, _ := strings.Cut(q.Resource, ":")
	definition := model.Definition(resourceType)
	var names []string
	request := &vetov1.LookupPermissionsRequest{Resource: q.Resource, Subject: q.Subject, Context: q.Context}
	for page, err := range client.Pages(ctx, s.backend.LookupPermissions, request) {
		if err != nil || definition == nil {
			return found{}, err
		}
		for _, held := range page.Permissions {
			if held.Conditional || strings.HasPrefix(held.Permission, "_") {
				continue
			}
			for _, level := range model.Levels[:slices.Index(model.Levels, held.Level)+1] {
				names = append(names, held.Permission+"."+level)
			}
			if relation := definition.Relation(held.Permission); relation != nil && len(relation.Subjects) == 0 {
				names = append(names, held.Permission)
			}
		}
	}
	slices.Sort(names)
	names = slices.DeleteFunc(names, func(name string) bool { return name <= after })
	if len(names) > int(limit) {
		return found{names: names[:limit], cursor: names[limit-1]}, nil
	}
	return found{names: names}, nil
}
