package compare_test

import (
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/internal/naive"
	"github.com/veto/veto/tuple"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the random tests")
	seedCount = flag.Uint64("seeds", 6, "how many seeds the random tests try")
)

func eachWorld(t *testing.T, seeds uint64, test func(*testing.T, *naive.World)) {
	for seed := *firstSeed; seed < *firstSeed+seeds; seed++ {
		world := naive.NewWorld(seed)
		if seed%2 == 0 {
			world.IDs = []string{"1", "2"}
		}
		for range 15 + world.IntN(40) {
			world.Apply([]tuple.Tuple{randomTuple(world)}, nil)
		}
		if !t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { test(t, world) }) {
			return
		}
	}
}

// randomTuple has more open caveats and later times than the world's own.
func randomTuple(world *naive.World) tuple.Tuple {
	t := world.Tuple()
	switch world.IntN(10) {
	case 0, 1:
		t.Caveat = naive.Pick(world, "ca", "cb")
		t.Context = ""
	case 2:
		t.StartsAt = naive.Now.Add(time.Hour)
		t.ExpiresAt = time.Time{}
	case 3:
		t.StartsAt = time.Time{}
		t.ExpiresAt = naive.Now.Add(time.Hour)
	}
	return t
}

// randomEdit returns a few writes and deletes. Some writes give a stored tuple other conditions.
func randomEdit(world *naive.World, stored []tuple.Tuple) (writes, deletes []tuple.Tuple) {
	for range 1 + world.IntN(4) {
		next := randomTuple(world)
		kind := world.IntN(3)
		if kind > 0 {
			old := naive.Pick(world, stored...)
			next.Resource = old.Resource
			next.Relation = old.Relation
			next.Subject = old.Subject
		}
		switch {
		case len(withoutIdentities([]tuple.Tuple{next}, slices.Concat(writes, deletes))) == 0:
		case kind == 2:
			deletes = append(deletes, next)
		default:
			writes = append(writes, next)
		}
	}
	return writes, deletes
}

func TestRandomChangesAgreeWithTheNaiveEvaluator(t *testing.T) {
	eachWorld(t, *seedCount, func(t *testing.T, world *naive.World) {
		context := map[string]any{}
		if world.IntN(4) == 0 {
			context = world.Context()
		}
		before := newNaiveState(t, world, world.Stored(), context)
		for round := range 3 {
			writes, deletes := randomEdit(world, before.tuples)
			if round == 2 {
				world = world.OtherSchema()
				if world.IntN(2) == 0 {
					writes, deletes = nil, nil
				}
			}
			after := newNaiveState(t, world, before.with(writes, deletes).tuples, context)
			holdToOracle(t, oracle{before, after}, slices.Concat(writes, deletes))
			before = after
		}
	})
}

func holdToOracle(t *testing.T, o oracle, touched []tuple.Tuple) {
	want := o.rows()
	subject := naive.Pick(o.after.world, "user:1", "user:2", "user:9", "ta:1", "tb:1#r0", "ta:1#c0.write")
	wantOfSubject := o.rowsOf(subject)
	expect := func(what string, got compare.Result, want []compare.Row) {
		t.Helper()
		if problem := difference(got, want); problem != "" {
			t.Fatalf("%s: %s\nbefore:\n%s%v\nafter:\n%s%v\ntouched: %v, context: %v", what, problem,
				o.before.schema.Source, o.before.tuples, o.after.schema.Source, o.after.tuples, touched, o.before.context)
		}
	}
	for _, resident := range []bool{true, false} {
		source := fmt.Sprintf("resident %t", resident)
		change := changeOf(o.before.state, o.after.state, touched, resident)
		change.Before.Context = o.before.context
		expect(source, mustCompare(t, change, allRows), want)

		alone := compare.Options{Subject: subject, MaxRows: allRows.MaxRows}
		expect(source+", only "+subject, mustCompare(t, change, alone), wantOfSubject)

		first := mustCompare(t, change, compare.Options{FirstGain: true})
		anyGain := slices.ContainsFunc(want, func(row compare.Row) bool { return row.Gained })
		if anyGain != (len(first.Rows) == 1) || anyGain && !slices.Contains(want, first.Rows[0]) {
			t.Fatalf("%s: the first gain is %v, of %v", source, first.Rows, describeAll(want))
		}

		change.After = renamedState(t, o.after.state).view(resident)
		expect(source+", renamed", mustCompare(t, change, allRows), renamedRows(want))
	}
}

// difference describes how a result differs from the rows wanted, in any order.
func difference(got compare.Result, want []compare.Row) string {
	gotLines, wantLines := describeAll(got.Rows), describeAll(want)
	var problems []string
	for _, line := range wantLines {
		if !slices.Contains(gotLines, line) {
			problems = append(problems, "missing: "+line)
		}
	}
	for _, line := range gotLines {
		if !slices.Contains(wantLines, line) {
			problems = append(problems, "wrong: "+line)
		}
	}
	if len(got.Rows) != len(want) || got.Gained+got.Lost != len(want) {
		problems = append(problems, fmt.Sprintf("%d rows and counts of %d and %d, want %d rows",
			len(got.Rows), got.Gained, got.Lost, len(want)))
	}
	return strings.Join(problems, "\n")
}

var (
	newNames     = map[string]string{"ta": "doc", "r0": "member", "c0": "data", "p2": "view", "write": "edit"}
	renamedWords = regexp.MustCompile(`\b(ta|r0|c0|p2|write)\b`)
)

func renamed(text string) string {
	return renamedWords.ReplaceAllStringFunc(text, func(name string) string { return newNames[name] })
}

// renamedState gives new names to a type, a level, and a relation, capability and permission of each type.
func renamedState(t *testing.T, s state) state {
	source := renamed(s.schema.Source) + "rename ta to doc\nrename level write to edit\n"
	for _, typ := range naive.Types {
		for _, name := range []string{"r0", "c0", "p2"} {
			source += fmt.Sprintf("rename %s#%s to %s\n", renamed(typ), name, newNames[name])
		}
	}
	next := state{schema: compile(t, source)}
	for _, moved := range s.tuples {
		moved.Resource = renamed(moved.Resource)
		moved.Relation = renamed(moved.Relation)
		moved.Subject = renamed(moved.Subject)
		next.tuples = append(next.tuples, moved)
	}
	return next
}

func renamedRows(rows []compare.Row) []compare.Row {
	rows = slices.Clone(rows)
	for i := range rows {
		row := &rows[i]
		for _, field := range []*string{&row.Subject, &row.Resource, &row.Permission, &row.OldLevel, &row.NewLevel} {
			*field = renamed(*field)
		}
	}
	return rows
}

// A bulk change is compared once in full, and again with only the tuples that
// raced it. Between them, the two must find every gain on the state it commits on.
func TestRandomRacesHideNoGain(t *testing.T) {
	eachWorld(t, 4**seedCount, func(t *testing.T, world *naive.World) {
		start := state{compile(t, world.Schema()), world.Stored()}
		nextSchema := start.schema
		if world.IntN(4) == 0 {
			nextSchema = compile(t, world.OtherSchema().Schema())
		}
		for range 5 {
			writes, deletes := randomEdit(world, start.tuples)
			planned := state{nextSchema, start.with(writes, deletes).tuples}
			first := mustCompare(t, changeOf(start, planned, slices.Concat(writes, deletes), true), allRows)

			racedWrites, racedDeletes := randomEdit(world, start.tuples)
			raced := slices.Concat(racedWrites, racedDeletes)
			head := start.with(racedWrites, racedDeletes)
			committed := planned.with(racedWrites, racedDeletes)
			recheck := changeOf(head, committed, raced, world.IntN(2) == 0)
			recheck.Raced = true
			recheck.Scan = nil
			second := mustCompare(t, recheck, allRows)

			whole := mustCompare(t, changeOf(head, committed, slices.Concat(writes, deletes), true), allRows)
			for _, row := range whole.Rows {
				if row.Gained && !listsGain(first.Rows, row) && !listsGain(second.Rows, row) {
					t.Fatalf("%s is in neither comparison\n%s%s%v\nwrites %v, deletes %v, raced writes %v, raced deletes %v",
						describe(row), start.schema.Source, nextSchema.Source, start.tuples, writes, deletes, racedWrites, racedDeletes)
				}
			}
			for _, row := range second.Rows {
				if row.Gained && !strings.Contains(row.Subject, "#") && !listsGain(whole.Rows, row) {
					t.Fatalf("%s is no gain of the whole change", describe(row))
				}
			}
		}
	})
}

// listsGain reports whether rows has a gain of the same thing, for that subject or for its wildcard.
func listsGain(rows []compare.Row, gain compare.Row) bool {
	wildcard := tuple.TypeOf(gain.Subject) + ":*"
	return slices.ContainsFunc(rows, func(row compare.Row) bool {
		if !row.Gained || row.Permission != gain.Permission {
			return false
		}
		if gain.Subject == gain.Resource && row.Resource == wildcard {
			return true
		}
		covers := row.Subject == gain.Subject || row.Subject == wildcard && !strings.Contains(gain.Subject, "#")
		return covers && row.Resource == gain.Resource
	})
}
