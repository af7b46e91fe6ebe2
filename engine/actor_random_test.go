package engine_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

var (
	randomTeams     = []string{"team:ml", "team:ops"}
	randomResources = []string{"project:p", "project:q", "workspace:w"}
	// removableRelations are those of randomRight.
	removableRelations = regexp.MustCompile(`#(data\.\w+|member|banned)@`)
	// Each start and expiry of a random tuple is at the second of these.
	randomTimes = []time.Time{noon, noon.Add(24 * time.Hour)}
)

func pickOf(random *rand.Rand, choices ...string) string { return choices[random.IntN(len(choices))] }

func randomLimit(random *rand.Rand) string {
	return pickOf(random, "", "", "", startsTomorrow, expiresTomorrow)
}

// randomRight returns a tuple of the schema "managed", most often one that concerns Mia.
func randomRight(random *rand.Rand) string {
	subject := pickOf(random, "user:mia", "user:mia", "team:ml#member", "team:ops#member", "user:ann")
	switch random.IntN(6) {
	case 0, 1:
		return pickOf(random, randomTeams...) + "#member@" + subject + randomLimit(random)
	case 2:
		return "project:p#banned@" + subject + randomLimit(random)
	}
	level := pickOf(random, "read", "write", "none", "none", "none")
	return pickOf(random, randomResources...) + "#data." + level + "@" + subject + randomLimit(random)
}

// miasAccess asks every question about Mia at every time, with no help from the comparison.
func miasAccess(t *testing.T, model *schema.Schema, lines []string) map[string]bool {
	questions := []string{"project:p deploy", "project:q deploy", "team:ml manage", "team:ops manage"}
	for _, resource := range randomResources {
		questions = append(questions, resource+" data.read", resource+" data.write", resource+" data.admin")
	}
	held := map[string]bool{}
	for _, at := range randomTimes {
		offline := must(engine.Offline(model, changes(lines...).Writes, func() time.Time { return at }))
		for _, asked := range questions {
			if must(check(t, offline, asked+" user:mia", engine.Consistency{})).Allowed {
				held[fmt.Sprint(asked, " at ", at)] = true
			}
		}
	}
	return held
}

// A removal runs a write that only removes or shortens.
type removal func(actor string, dryRun bool) (engine.Written, error)

func randomRemoval(t *testing.T, random *rand.Rand, tenant *engine.Tenant, rights []string) (string, removal) {
	line := pickOf(random, rights...)
	identity, limit, _ := strings.Cut(line, "[")
	switch kind := random.IntN(5); {
	case kind == 0:
		object := pickOf(random, slices.Concat(randomTeams, randomResources)...)
		return "deleting " + object, func(actor string, dryRun bool) (engine.Written, error) {
			deleted, err := tenant.DeleteObject(t.Context(), engine.ObjectDeletion{Object: object, Actor: actor, DryRun: dryRun})
			return deleted.Written, err
		}
	case kind == 1:
		named := changes(identity).Writes[0]
		filter := engine.Filter{Resource: named.Resource, Relation: named.Relation}
		return fmt.Sprint("deleting ", filter), func(actor string, dryRun bool) (engine.Written, error) {
			return tenant.Delete(t.Context(), engine.Deletion{Filter: filter, Actor: actor, DryRun: dryRun})
		}
	case kind == 2 && limit == "":
		// The tuple comes twice, so a judge that looked at the first would see nothing shortened.
		line = identity + " " + identity + pickOf(random, startsTomorrow, expiresTomorrow)
	default:
		line = "-" + identity
	}
	return line, func(actor string, dryRun bool) (engine.Written, error) {
		w := changes(strings.Fields(line)...)
		w.Actor = actor
		w.DryRun = dryRun
		return tenant.Apply(t.Context(), w)
	}
}

func TestRandomRemovalsThatGiveAccessArePreviewedAndRefusedToTheActor(t *testing.T) {
	model := must(schema.Compile("managed", managed))
	fixed := append([]string{
		"project:q#organization@organization:acme", "project:p#steward@user:mia",
		"organization:acme#projects.admin@user:mia",
	}, managedTuples...)
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := managedTenant(t, config)
		random := rand.New(rand.NewPCG(1, 2))
		gains, accepted := 0, 0
		for range 60 {
			lines := slices.Clone(fixed)
			for range 4 {
				lines = append(lines, randomRight(random))
			}
			must(tenant.Sync(t.Context(), engine.Sync{Tuples: stream(lines...), All: true}, nil))
			before := stored(t, tenant, engine.Filter{})
			rights := slices.DeleteFunc(slices.Clone(before), func(line string) bool {
				return !removableRelations.MatchString(line)
			})
			what, remove := randomRemoval(t, random, tenant, rights)
			preview := must(remove("", true)).Access
			previewed := slices.ContainsFunc(preview.Changes, func(c engine.AccessChange) bool {
				return c.Gained && c.Subject == "user:mia"
			})
			_, refusal := remove("user:mia", false)
			if refusal != nil {
				wantError(t, refusal, engine.ReasonActorNotAllowed)
				must(remove("", false))
			} else {
				accepted++
			}

			had := miasAccess(t, model, before)
			gain := ""
			for held := range miasAccess(t, model, stored(t, tenant, engine.Filter{})) {
				if !had[held] {
					gain = held
				}
			}
			if gain != "" {
				gains++
			}
			if previewed != (gain != "") || gain != "" && refusal == nil {
				t.Fatalf("%s: Mia gains %q, the preview has %+v, and as the actor she gets %v, on\n%s",
					what, gain, preview, refusal, strings.Join(before, "\n"))
			}
		}
		if gains < 10 || accepted < 10 {
			t.Errorf("only %d removals were gains, and %d were accepted", gains, accepted)
		}
	})
}
