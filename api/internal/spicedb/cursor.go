package spicedb

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
)

// SpiceDB gives a cursor with every result, and the engine only with every page.
// A position bridges the two: it names a page, and the last result taken from it.
type position struct {
	// request is a digest of the question, so that a cursor serves no other.
	request string
	// page is the engine's cursor. The first page has none, and is found again by zookie.
	page, zookie string
	// after is a digest of the last result that was sent of the page, which had this size.
	// It is empty at the start of a page.
	after string
	size  int
}

// endOfList is the page of the position after the last result.
const endOfList = "end"

func digest(data []byte) string { return fmt.Sprintf("%.8x", sha256.Sum256(data)) }

func (p position) encode() *v1.Cursor {
	return &v1.Cursor{Token: strings.Join([]string{p.request, p.page, p.zookie, p.after, strconv.Itoa(p.size)}, ".")}
}

// pagedRequest is the request of a call that takes a limit and a cursor.
type pagedRequest interface {
	proto.Message
	GetOptionalCursor() *v1.Cursor
}

// startOf returns the position at which a request starts.
func startOf(request pagedRequest) (position, error) {
	start := position{request: digestOfQuestion(request)}
	if request.GetOptionalCursor() == nil {
		return start, nil
	}
	const fields = 5
	parts := strings.SplitN(request.GetOptionalCursor().Token, ".", fields)
	if len(parts) < fields {
		return start, invalidCursor.errorf(nil, "the cursor is not one of this server's")
	}
	size, err := strconv.Atoi(parts[4])
	if err != nil || parts[0] != start.request {
		return start, invalidCursor.errorf(nil, "the cursor is from another request: repeat the first one with it")
	}
	return position{request: parts[0], page: parts[1], zookie: parts[2], after: parts[3], size: size}, nil
}

func digestOfQuestion(request proto.Message) string {
	message := request.ProtoReflect()
	question := message.New()
	message.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		if name := field.Name(); name != "optional_cursor" && name != "optional_limit" && name != "consistency" {
			question.Set(field, value)
		}
		return true
	})
	encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(question.Interface()) // It was decoded before.
	return digest(append(encoded, message.Descriptor().Name()...))
}

// A pager walks one of the engine's lists, and gives each item a position.
type pager[T any] struct {
	call  *gate.Call
	fetch func(engine.Consistency, engine.Page) (engine.List[T], error)
	// key identifies an item within the list.
	key func(T) string
	// keep, if set, leaves out the items that it refuses.
	keep func(T) bool
	// pageSize is the most items to fetch at once, and limit the most to visit. Zero is no limit.
	pageSize, limit int
}

// each visits the items after a position. It gives visit the position after the item, whose zookie is the list's.
func (p pager[T]) each(at position, consistency engine.Consistency, visit func(T, position) error) error {
	visited := 0
	for at.page != endOfList {
		if at.after == "" {
			at.size = p.nextSize(visited)
		}
		if at.zookie != "" {
			consistency = engine.Consistency{AtExactSnapshot: at.zookie}
		}
		items, nextPage, err := p.fetchFrom(&at, consistency)
		if err != nil {
			return err
		}
		for i, item := range items {
			if p.keep != nil && !p.keep(item) {
				continue
			}
			after := nextPage
			if i < len(items)-1 {
				after = at
				after.after = digest([]byte(p.key(item)))
			}
			if err := visit(item, after); err != nil {
				return err
			}
			visited++
			if visited == p.limit {
				return nil
			}
		}
		p.call.ReleaseMemory()
		at = nextPage
	}
	return nil
}

// nextSize makes a limit end on the end of a page if it can, so that the next call does not read that page again.
func (p pager[T]) nextSize(visited int) int {
	if p.limit == 0 || p.keep != nil {
		return p.pageSize
	}
	return min(p.pageSize, p.limit-visited)
}

// fetchFrom returns the rest of a position's page, and the start of the next. It sets the position's zookie.
func (p pager[T]) fetchFrom(at *position, consistency engine.Consistency) ([]T, position, error) {
	list, err := p.fetch(consistency, engine.Page{Size: at.size, Cursor: at.page})
	if err != nil {
		return nil, position{}, err
	}
	at.zookie = list.Zookie
	next := position{request: at.request, page: list.NextCursor, zookie: list.Zookie}
	if next.page == "" {
		next.page = endOfList
	}
	if at.after == "" {
		return list.Items, next, nil
	}
	last := slices.IndexFunc(list.Items, func(item T) bool { return digest([]byte(p.key(item))) == at.after })
	if last < 0 {
		// Only a first page can change, since no cursor holds its clock.
		return nil, position{}, invalidCursor.errorf(nil, "the result at the cursor has expired: start the list again")
	}
	return list.Items[last+1:], next, nil
}
