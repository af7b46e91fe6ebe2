package eval_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/tuplestore"
)

// repeat makes count tuples from a pattern in which {i} is their number and {j} the next one.
func repeat(count int, pattern string) (tuples []tuplestore.Tuple) {
	for i := range count {
		line := strings.ReplaceAll(strings.ReplaceAll(pattern, "{i}", fmt.Sprint(i)), "{j}", fmt.Sprint(i+1))
		tuples = append(tuples, parse(line)...)
	}
	return tuples
}

func diamond(layers int) (tuples []tuplestore.Tuple) {
	for _, pair := range []string{"aa", "ab", "ba", "bb"} {
		tuples = append(tuples, repeat(layers, fmt.Sprintf("folder:%c{i}#parent@folder:%c{j}", pair[0], pair[1]))...)
	}
	return append(tuples, parse(fmt.Sprintf("folder:a%d#reader@user:ann", layers), "folder:0#parent@folder:a0")...)
}

// No call may be quadratic or exponential on these: the test would not end.
func TestHugeShapes(t *testing.T) {
	for name, c := range map[string]struct {
		tuples    []tuplestore.Tuple
		reason    eval.Reason
		resources int
	}{
		"a ring of nested teams": {append(repeat(100_000, "team:{i}#member@team:{j}#member"),
			parse("team:100000#member@team:0#member", "team:100000#member@user:ann", "folder:0#reader@team:0#member")...), eval.Granted, 1},
		"a ring of folders with an open caveat": {append(repeat(25_000, "folder:{i}#parent@folder:{j}"),
			parse("folder:25000#parent@folder:0", "folder:25000#reader@user:ann[office]")...), eval.MissingContext, 25_001},
		"a diamond": {diamond(40), eval.Granted, 82},
		"many grants": {append(repeat(5_000, "folder:0#reader@team:{i}#member"),
			parse("team:4321#member@user:ann", "team:else#member@user:bob")...), eval.Granted, 1},
		"many teams": {append(repeat(5_000, "team:{i}#member@user:ann"), parse("folder:0#reader@team:4321#member")...), eval.Granted, 1},
	} {
		t.Run(name, func(t *testing.T) {
			view := resident(c.tuples)
			for subject, want := range map[string]eval.Reason{"user:ann": c.reason, "user:bob": eval.NoGrant} {
				if got := must(view.Check(t.Context(), ask("folder:0 view "+subject))); got.Reason != want {
					t.Errorf("%s: got %+v, want %v", subject, got, want)
				}
			}
			got := must(view.Explain(t.Context(), ask("folder:0 view user:ann")))
			if steps := strings.Count(outline(got.Tree, ""), "\n"); got.Reason != c.reason || steps > 401 || len(got.Tuples) > 2000 {
				t.Errorf("explained as %v in %d steps and %d tuples", got.Reason, steps, len(got.Tuples))
			}
			if got := must(view.LookupResources(t.Context(), resourcesOf("folder", "view", "user:ann", ""))); len(got.Entries) != c.resources {
				t.Errorf("%d resources, want %d", len(got.Entries), c.resources)
			}
			if got := must(view.LookupSubjects(t.Context(), subjectsOf("folder:0", "view", "user"))); len(got.Entries) != 1 || got.Entries[0].ID != "ann" {
				t.Errorf("subjects %v, want ann", got.Entries)
			}
		})
	}
}

// Every subject here needs a check of its own, and none may walk the chain again.
func TestSubjectsOfDeepGroupsUnderADeny(t *testing.T) {
	const depth, denied = 30_000, 20_000
	tuples := append(repeat(depth, "team:{i}#member@team:{j}#member"), repeat(depth, "team:{i}#member@user:u{i}")...)
	view := resident(append(tuples, parse("folder:0#parent@folder:1", "folder:0#access.read@team:0#member",
		fmt.Sprintf("folder:1#access.none@team:%d#member", depth-denied))...))
	for subjectType, prefix := range map[string]string{"user": "u", "team#member": ""} {
		entries := must(view.LookupSubjects(t.Context(), subjectsOf("folder:0", "access.read", subjectType))).Entries
		for _, entry := range entries {
			if must(strconv.Atoi(strings.TrimPrefix(entry.ID, prefix))) >= depth-denied || entry.Standing != eval.Allowed {
				t.Fatalf("%s: %v is listed", subjectType, entry)
			}
		}
		if len(entries) != depth-denied {
			t.Errorf("%s: %d are listed, want %d", subjectType, len(entries), depth-denied)
		}
	}
}

func TestCancellationStopsEveryCall(t *testing.T) {
	tuples := append(repeat(5_000, "folder:{i}#parent@folder:{j}"), parse("folder:5000#reader@user:ann")...)
	onBothSources(t, tuples, func(t *testing.T, view *eval.View) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		errs := make([]error, 6)
		_, errs[0] = view.Check(ctx, ask("folder:0 view user:ann"))
		_, errs[1] = view.BatchCheck(ctx, []eval.Question{ask("folder:0 view user:ann")})
		_, errs[2] = view.Explain(ctx, ask("folder:0 view user:ann"))
		_, errs[3] = view.LookupResources(ctx, resourcesOf("folder", "view", "user:ann", ""))
		_, errs[4] = view.LookupSubjects(ctx, subjectsOf("folder:0", "view", "user"))
		_, errs[5] = view.LookupPermissions(ctx, eval.PermissionLookup{Subject: "user:ann"})
		for call, err := range errs {
			if !errors.Is(err, context.Canceled) {
				t.Errorf("call %d: got %v", call, err)
			}
		}
		if !must(view.Check(t.Context(), ask("folder:4990 view user:ann"))).Allowed {
			t.Error("a cancelled call spoiled the next one")
		}
	})
}

func TestReadThroughFetchesALevelAtATime(t *testing.T) {
	tuples := append(repeat(500, "folder:0#parent@folder:p{i}"), repeat(500, "folder:p{i}#access.read@team:{i}#member")...)
	tuples = append(tuples, parse("team:77#member@user:ann")...)
	var trips int
	if got := must(readThrough(tuples, &trips).Check(t.Context(), ask("folder:0 access.read user:ann"))); !got.Allowed || trips > 3 {
		t.Errorf("got %+v in %d round trips", got, trips)
	}
}

func TestAFailedFetchIsAnError(t *testing.T) {
	view, broken := readThrough(parse("folder:a#reader@user:ann"), new(int)), errors.New("connection lost")
	fetch := view.Fetch
	view.Fetch = func(ctx context.Context, probes []tuplestore.Probe) ([]tuplestore.Tuple, error) {
		for _, probe := range probes {
			if probe.Relation == "blocked" {
				return nil, broken
			}
		}
		return fetch(ctx, probes)
	}
	if got, err := view.Check(t.Context(), ask("folder:a view user:ann")); got.Allowed || !errors.Is(err, broken) {
		t.Errorf("got %+v, %v", got, err)
	}
}
