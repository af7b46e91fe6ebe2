package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/veto/veto/tuple/tuplefile"
)

// listing prints rows as they arrive, as a table or CSV, or all pages as one JSON reply.
type listing struct {
	out    *bufio.Writer
	format string
	header []string
	table  *tabwriter.Writer
	rows   int

	field string        // the JSON name of the list that is streamed
	rest  proto.Message // the other fields, gathered from all pages
}

func addFormatFlag(cmd *cobra.Command) { cmd.Flags().String("format", "table", "table, json or csv") }

func formatOf(cmd *cobra.Command) string {
	switch {
	case cmd.Flags().Changed("format"):
		return strings.ToLower(flagValue(cmd, "format"))
	case wantsJSON(cmd):
		return "json"
	}
	return "table"
}

func newListing(cmd *cobra.Command, header ...string) (*listing, error) {
	l := &listing{out: bufio.NewWriter(cmd.OutOrStdout()), format: formatOf(cmd), header: header}
	switch l.format {
	case "json":
	case "csv":
		fmt.Fprint(l.out, tuplefile.CSVRow(header...))
	case "table":
		l.table = tabwriter.NewWriter(l.out, 0, 0, 2, ' ', 0)
	default:
		return nil, fmt.Errorf("unknown format %q: use table, json or csv", l.format)
	}
	return l, nil
}

func (l *listing) row(cells ...string) {
	switch l.format {
	case "csv":
		for i, cell := range cells {
			cells[i] = printableLines(cell)
		}
		fmt.Fprint(l.out, tuplefile.CSVRow(cells...))
	case "table":
		if l.rows++; l.rows == 1 && len(l.header) > 0 {
			fmt.Fprintln(l.table, strings.ToUpper(strings.Join(l.header, "\t")))
		}
		for i, cell := range cells {
			cells[i] = cmp.Or(printable(cell), "-")
		}
		fmt.Fprintln(l.table, strings.Join(cells, "\t"))
	}
}

// endPage prints what a page added. The list of every reply is its first field.
func (l *listing) endPage(page proto.Message, last bool) error {
	if l.table != nil {
		l.table.Flush()
	}
	if l.format != "json" {
		return l.out.Flush()
	}
	list := page.ProtoReflect().Descriptor().Fields().Get(0)
	if l.rest == nil {
		l.field, l.rest = list.JSONName(), page.ProtoReflect().New().Interface()
		fmt.Fprintf(l.out, `{%q:[`, l.field)
	}
	members, err := jsonMembers(page)
	if err != nil {
		return err
	}
	if items := members[l.field]; len(items) > len("[]") {
		if l.rows++; l.rows > 1 {
			fmt.Fprint(l.out, ",")
		}
		fmt.Fprintf(l.out, "%s", items[1:len(items)-1])
	}
	page.ProtoReflect().Clear(list)
	proto.Merge(l.rest, page)
	if last {
		if members, err = jsonMembers(l.rest); err != nil {
			return err
		}
		fmt.Fprint(l.out, "]")
		for fields, i := list.ContainingMessage().Fields(), 1; i < fields.Len(); i++ {
			if name := fields.Get(i).JSONName(); members[name] != nil && name != "nextCursor" {
				fmt.Fprintf(l.out, ",%q:%s", name, members[name])
			}
		}
		fmt.Fprint(l.out, "}\n")
	}
	return l.out.Flush()
}

func jsonMembers(message proto.Message) (members map[string]json.RawMessage, err error) {
	var encoded bytes.Buffer
	if err := printJSON(&encoded, message); err != nil {
		return nil, err
	}
	err = json.Unmarshal(encoded.Bytes(), &members)
	return members, err
}

// listPages follows a list's cursors to its end, and lets rows print each page.
func listPages[Request, Reply any, Page interface {
	*Reply
	proto.Message
	GetNextCursor() string
}](cmd *cobra.Command, rpc func(context.Context, *connect.Request[Request]) (*connect.Response[Reply], error),
	request *Request, header []string, rows func(*listing, Page),
) error {
	out, err := newListing(cmd, header...)
	if err != nil {
		return err
	}
	message := any(request).(proto.Message).ProtoReflect()
	for {
		reply, err := call(cmd, rpc, request)
		if err != nil {
			return err
		}
		page := Page(reply)
		cursor := page.GetNextCursor()
		rows(out, page)
		if err := out.endPage(page, cursor == ""); err != nil || cursor == "" {
			return err
		}
		message.Set(message.Descriptor().Fields().ByName("cursor"), protoreflect.ValueOfString(cursor))
	}
}

func timeCell(stamp *timestamppb.Timestamp) string {
	if stamp == nil {
		return ""
	}
	return stamp.AsTime().Format(time.RFC3339)
}

// word turns REASON_LEVEL_TOO_LOW into "level too low".
func word(value fmt.Stringer, prefix string) string {
	return strings.ToLower(strings.ReplaceAll(strings.TrimPrefix(value.String(), prefix), "_", " "))
}
