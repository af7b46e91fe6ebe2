package world

import (
	"slices"
	"testing"

	"github.com/veto/veto/tuplestore"
)

func TestWorldsHaveTheirStatedSizeAndMixedAnswers(t *testing.T) {
	for _, c := range []struct {
		world                World
		tuples               int
		leastShare, topShare float64
	}{
		{NewPlatform(20).World, 20 * 10183, 0.33, 0.39},
		{BigTeam(100), 106_000, 0.6, 0.7},
		{ManyTeams(100), 70_000, 0.45, 0.55},
		{ManyGrants(100), 60_000, 0.55, 0.65},
		{Documents(100), 91_700, 0.2, 0.4},
	} {
		distinct, total := map[tuplestore.Tuple]bool{}, 0
		for tuple := range c.world.Tuples {
			distinct[tuple] = true
			total++
		}
		if total != c.tuples || len(distinct) != total {
			t.Errorf("%s has %d tuples, %d distinct; want %d", c.world.Name, total, len(distinct), c.tuples)
		}
		const questions = 20_000
		allowed, random := 0.0, Random(1)
		for range questions {
			if c.world.Ask(random).Allowed {
				allowed++
			}
		}
		share := allowed / questions
		t.Logf("%s allows %.3f", c.world.Name, share)
		if share < c.leastShare || share > c.topShare {
			t.Errorf("%s allows %.3f of its questions, want %.2f to %.2f", c.world.Name, share, c.leastShare, c.topShare)
		}
	}
}

func TestOrganizationsDoNotDependOnTheirNumber(t *testing.T) {
	one, two := slices.Collect(NewPlatform(1).Tuples), slices.Collect(NewPlatform(2).Tuples)
	if len(one) != TuplesPerOrganization || !slices.Equal(one, two[:len(one)]) {
		t.Error("the first organization changed when a second was added")
	}
}

func TestLookupsAreSortedAndListAboutHalfOfAnOrganization(t *testing.T) {
	const lookups = 1000
	platform, random, total := NewPlatform(100), Random(1), 0
	for range lookups {
		ids := platform.Lookup(random).Answer()
		if !slices.IsSorted(ids) {
			t.Fatalf("not sorted: %v", ids)
		}
		total += len(ids)
	}
	if mean := total / lookups; mean < 450 || mean > 550 {
		t.Errorf("a lookup has %d results on average, want about 500", mean)
	}
}
