package spicedb

import (
	"context"
	"slices"
	"strings"

	"connectrpc.com/connect"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
)

// A found id is one result of a lookup.
type found struct {
	id          string
	conditional bool
	// missing names the caveat parameters that leave a conditional result open.
	missing []string
}

func (f found) permissionship() v1.LookupPermissionship {
	if f.conditional {
		return v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_CONDITIONAL_PERMISSION
	}
	return v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION
}

func (f found) caveatInfo() *v1.PartialCaveatInfo {
	if !f.conditional {
		return nil
	}
	return &v1.PartialCaveatInfo{MissingRequiredContext: f.missing}
}

// foundIn merges a page's sure and conditional ids. It asks the question of each conditional one for what it lacks.
func foundIn(
	ctx context.Context, call *gate.Call, ids engine.IDs, context map[string]any, question func(id string) engine.Question,
) ([]found, error) {
	results := make([]found, 0, len(ids.Allowed)+len(ids.Conditional))
	for _, id := range ids.Allowed {
		results = append(results, found{id: id})
	}
	options := engine.Options{Consistency: engine.Consistency{AtExactSnapshot: ids.Zookie}, Context: context}
	for part := range slices.Chunk(ids.Conditional, engine.MaxChecks) {
		questions := make([]engine.Question, len(part))
		for i, id := range part {
			questions[i] = question(id)
		}
		answers, err := call.CheckForDetail(ctx, questions, options)
		if err != nil {
			return nil, err
		}
		for i, id := range part {
			results = append(results, found{id: id, conditional: true, missing: answers[i].MissingContext})
		}
	}
	slices.SortFunc(results, func(a, b found) int { return strings.Compare(a.id, b.id) })
	return results, nil
}

func lookupResources(
	ctx context.Context, call *gate.Call, request *v1.LookupResourcesRequest,
	send func(*v1.LookupResourcesResponse) error,
) error {
	t := newTranslator(ctx, call, request.Consistency)
	t.checkType("resource_object_type", request.ResourceObjectType)
	t.refuseWildcard("subject", request.Subject.GetObject())
	lookup := engine.ResourceLookup{
		ResourceType: request.ResourceObjectType,
		Permission:   t.decodePermission(request.ResourceObjectType, request.Permission),
		Subject:      t.decodeSubject(request.Subject),
		SkipTotal:    true,
	}
	start, err := startOf(request)
	t.fail(err)
	if t.err != nil {
		return t.err
	}
	caveatContext := wire.DecodeContext(request.Context)
	question := func(id string) engine.Question {
		resource := lookup.ResourceType + ":" + id
		return engine.Question{Resource: resource, Permission: lookup.Permission, Subject: lookup.Subject}
	}
	fetch := func(consistency engine.Consistency, page engine.Page) (engine.List[found], error) {
		ids, err := call.LookupResources(ctx, lookup, engine.Options{Consistency: consistency, Context: caveatContext}, page)
		if err != nil {
			return engine.List[found]{}, t.explainQuestion(err, lookup.ResourceType, lookup.Permission, lookup.Subject)
		}
		items, err := foundIn(ctx, call, ids, caveatContext, question)
		return engine.List[found]{Items: items, NextCursor: ids.NextCursor, Zookie: ids.Zookie}, err
	}
	results := pager[found]{
		call:     call,
		fetch:    fetch,
		key:      func(f found) string { return f.id },
		pageSize: engine.DefaultPageSize,
		limit:    int(request.OptionalLimit),
	}
	return results.each(start, t.consistency, func(f found, after position) error {
		return send(&v1.LookupResourcesResponse{
			LookedUpAt:        encodeToken(after.zookie),
			ResourceObjectId:  f.id,
			Permissionship:    f.permissionship(),
			PartialCaveatInfo: f.caveatInfo(),
			AfterResultCursor: after.encode(),
		})
	})
}

func lookupSubjects(
	ctx context.Context, call *gate.Call, request *v1.LookupSubjectsRequest,
	send func(*v1.LookupSubjectsResponse) error,
) error {
	if request.OptionalConcreteLimit != 0 {
		return gate.Errorf(connect.CodeUnimplemented, "UNIMPLEMENTED", "LookupSubjects takes no optional_concrete_limit")
	}
	t := newTranslator(ctx, call, request.Consistency)
	t.checkType("subject_object_type", request.SubjectObjectType)
	userset := ""
	if relation := subjectRelation(request.OptionalSubjectRelation); relation != "" {
		userset = "#" + t.decodeRelation(request.SubjectObjectType, relation)
	}
	lookup := engine.SubjectLookup{
		Resource:    t.decodeObject("resource", request.Resource),
		Permission:  t.decodePermission(request.Resource.GetObjectType(), request.Permission),
		SubjectType: request.SubjectObjectType + userset,
	}
	if t.err != nil {
		return t.err
	}
	options := engine.Options{Consistency: t.consistency, Context: wire.DecodeContext(request.Context)}
	question := func(id string) engine.Question {
		if id == "*" {
			id = unnamedID
		}
		subject := request.SubjectObjectType + ":" + id + userset
		return engine.Question{Resource: lookup.Resource, Permission: lookup.Permission, Subject: subject}
	}
	sender := subjectSender{
		send:          send,
		withWildcards: request.WildcardOption != v1.LookupSubjectsRequest_WILDCARD_OPTION_EXCLUDE_WILDCARDS,
	}
	var page engine.Page
	for {
		ids, err := call.LookupSubjects(ctx, lookup, options, page)
		if err != nil {
			return t.explainQuestion(err, lookup.Resource, lookup.Permission, lookup.SubjectType)
		}
		results, err := foundIn(ctx, call, ids, options.Context, question)
		if err != nil {
			return err
		}
		if err := sender.sendPage(results, ids); err != nil || ids.NextCursor == "" {
			return err
		}
		page.Cursor = ids.NextCursor
	}
}

// unnamedID stands for a subject that only a wildcard reaches. If a tuple did
// name it, that would change no answer, only the missing parameters that are listed.
const unnamedID = "veto-any-other-subject"

// maxExcludedBytes keeps the message of a wildcard under the 4 MiB that a gRPC client takes by default.
const maxExcludedBytes = 1 << 20

// A subjectSender gathers a wildcard's exclusions, which the engine lists on the pages before it.
type subjectSender struct {
	send          func(*v1.LookupSubjectsResponse) error
	withWildcards bool
	excluded      []found
	excludedBytes int
}

func (s *subjectSender) sendPage(results []found, ids engine.IDs) error {
	if s.withWildcards {
		if err := s.addExcluded(results, ids.Excluded); err != nil {
			return err
		}
	}
	for _, f := range results {
		if f.id == "*" && !s.withWildcards {
			continue
		}
		var excluded []found
		if f.id == "*" {
			excluded = s.excluded
		}
		if err := s.send(encodeFoundSubject(f, excluded, ids.Zookie)); err != nil {
			return err
		}
	}
	return nil
}

// addExcluded takes a page's sorted results. An id that is among them too is excluded on a condition.
func (s *subjectSender) addExcluded(results []found, ids []string) error {
	const bytesBesideID = 8
	for _, id := range ids {
		exclusion := found{id: id}
		i, isResult := slices.BinarySearchFunc(results, id, func(f found, id string) int { return strings.Compare(f.id, id) })
		if isResult {
			exclusion = results[i]
		}
		s.excluded = append(s.excluded, exclusion)
		s.excludedBytes += len(id) + bytesBesideID
	}
	if s.excludedBytes > maxExcludedBytes {
		return gate.OverLimit("the wildcard's exclusions are over the limit of %d MiB for one message:"+
			" use LookupSubjects of Veto's own API, which pages them", maxExcludedBytes>>20)
	}
	return nil
}

func (f found) resolved() *v1.ResolvedSubject {
	return &v1.ResolvedSubject{
		SubjectObjectId:   f.id,
		Permissionship:    f.permissionship(),
		PartialCaveatInfo: f.caveatInfo(),
	}
}

//nolint:staticcheck // Older clients read the deprecated fields, so SpiceDB fills them too.
func encodeFoundSubject(f found, excluded []found, zookie string) *v1.LookupSubjectsResponse {
	reply := &v1.LookupSubjectsResponse{
		LookedUpAt:        encodeToken(zookie),
		Subject:           f.resolved(),
		SubjectObjectId:   f.id,
		Permissionship:    f.permissionship(),
		PartialCaveatInfo: f.caveatInfo(),
	}
	for _, exclusion := range excluded {
		reply.ExcludedSubjects = append(reply.ExcludedSubjects, exclusion.resolved())
		reply.ExcludedSubjectIds = append(reply.ExcludedSubjectIds, exclusion.id)
	}
	return reply
}
