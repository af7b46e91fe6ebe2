package main

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"net/http"
	"strings"

	"github.com/veto/veto/engine"
)

// A kind is one costly call.
type kind struct {
	name, method string
	// body is given a number that no other call has.
	body   func(number int) []byte
	header http.Header
	// neverReads leaves the reply unread.
	neverReads bool
}

var (
	gzippedBinary = http.Header{"Content-Type": {"application/proto"}, "Content-Encoding": {"gzip"}}
	gzippedJSON   = http.Header{"Content-Encoding": {"gzip"}}
	streamOfJSON  = http.Header{"Content-Type": {"application/connect+json"}}
)

func (t *costlyTenant) kinds() []kind {
	// This question walks the whole chain, and finds nobody.
	const deep = `{"resource": "folder:0", "permission": "view", "subject": "user:nobody####"}`
	// With this tuple the question is new, and its subject sees every folder.
	seesAll := fmt.Sprintf(`"subject": "user:new####", "contextualTuples": [%s]`,
		tupleJSON(fmt.Sprint("folder:", t.size), "user:new####"))
	largeContext := `{"context": {"items": [` + many(`{}`, 20_000) + `]}}`
	manyTuples := many(tupleJSON("doc:%d", "user:w####"), engine.MaxChanges)
	absent := `{"mustNotExist": {"subjectType": "user", "subjectIdPrefix": "absent%d"}}`
	manyTypes := strings.ReplaceAll(many("definition type%d { relation member: user }", 20_000), ",", "\n")

	return []kind{
		{
			name: "16 MiB of empty checks, gzipped", method: "PermissionService/BatchCheck", header: gzippedBinary,
			body: gzipped(strings.Repeat("\x0a\x00", 8<<20)),
		},
		{
			name: "a batch of the largest contexts", method: "PermissionService/BatchCheck", header: gzippedJSON,
			body: gzipped(`{"checks": [` + many(largeContext, 10) + `]}`),
		},
		{name: "a check of the whole chain", method: "PermissionService/Check", body: numbered(deep)},
		{
			name: "a batch of such checks", method: "PermissionService/BatchCheck",
			body: numbered(`{"checks": [` + many(strings.Replace(deep, "####", "####-%d", 1), engine.MaxChecks) + `]}`),
		},
		{
			name: "a costly caveat", method: "PermissionService/Check",
			body: numbered(fmt.Sprintf(`{"resource": "doc:text", "permission": "viewer", "subject": "user:ann",
				"context": {"text": "####%s", "pattern": "%sb"}}`, strings.Repeat("a", 30_000), strings.Repeat("a?", 15_000))),
		},
		{name: "Explain", method: "PermissionService/Explain", body: numbered(deep)},
		{
			name: "LookupResources", method: "PermissionService/LookupResources",
			body: numbered(`{"resourceType": "folder", "permission": "view", "withCount": true, ` + seesAll + `}`),
		},
		{
			name: "LookupSubjects", method: "PermissionService/LookupSubjects",
			body: numbered(`{"resource": "folder:0", "permission": "view", "subjectType": "user", "context": {"n": ####}}`),
		},
		{
			name: "LookupPermissions everywhere", method: "PermissionService/LookupPermissions",
			body: numbered(`{"pageSize": 1, ` + seesAll + `}`),
		},
		{
			name: "a page of large stored contexts", method: "TupleService/ReadTuples",
			body: numbered(`{"filter": {"subject": "user:large"}}`),
		},
		{name: "ExportTuples", method: "TupleService/ExportTuples", header: streamOfJSON, body: enveloped(`{}`)},
		{
			name: "a Watch that is not read", method: "TupleService/Watch", header: streamOfJSON, neverReads: true,
			body: enveloped(fmt.Sprintf(`{"after": %q}`, t.firstZookie)),
		},
		{name: "ReviewAccess", method: "AuditService/ReviewAccess", body: numbered(`{}`)},
		{
			name: "1,000 preconditions", method: "TupleService/WriteTuples",
			body: numbered(`{"preconditions": [` + many(absent, engine.MaxChecks) + `]}`),
		},
		{
			name: "a write of 10,000 tuples", method: "TupleService/WriteTuples",
			body: numbered(`{"reason": "` + strings.Repeat("x", 60<<10) + `", "writes": [` + manyTuples + `]}`),
		},
		{
			name: "a page of the audit", method: "AuditService/ListChanges",
			body: numbered(`{"descending": true, "pageSize": 10000}`),
		},
		{
			name: "ImportTuples", method: "TupleService/ImportTuples", header: streamOfJSON,
			body: enveloped(`{"tuples": [` + manyTuples + `]}`),
		},
		{
			name: "a dry run of SyncTuples", method: "SyncService/SyncTuples", header: streamOfJSON,
			body: enveloped(`{"all": true, "dryRun": true}`),
		},
		{
			name: "a dry run of a large schema", method: "SchemaService/WriteSchema",
			body: numbered(fmt.Sprintf(`{"dryRun": true, "schema": %q}`, costlySchema+"\n"+manyTypes)),
		},
	}
}

func tupleJSON(resource, subject string) string {
	return fmt.Sprintf(`{"resource": %q, "relation": "viewer", "subject": %q}`, resource, subject)
}

// many repeats an item with commas between. In each copy, %d becomes its index.
func many(item string, count int) string {
	items := make([]string, count)
	for i := range items {
		items[i] = strings.ReplaceAll(item, "%d", fmt.Sprint(i))
	}
	return strings.Join(items, ",")
}

// numbered replaces #### with the number of the call.
func numbered(text string) func(int) []byte {
	template := []byte(text)
	return func(number int) []byte { return bytes.ReplaceAll(template, []byte("####"), fmt.Append(nil, number)) }
}

// enveloped is numbered for a stream of one message.
func enveloped(text string) func(int) []byte {
	message := numbered(text)
	return func(number int) []byte {
		body := message(number)
		return append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(body))), body...)
	}
}

func gzipped(text string) func(int) []byte {
	var compressed bytes.Buffer
	writer := gzip.NewWriter(&compressed)
	_, _ = writer.Write([]byte(text)) // A bytes.Buffer does not fail.
	_ = writer.Close()
	return func(int) []byte { return compressed.Bytes() }
}
