package engine_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

const managed = `
use self
levels read < write < admin
caveat network(ip ipaddress, cidr string) { ip.in_cidr(cidr) }
caveat until(end timestamp, now timestamp = now()) { now < end }
definition user {
  permission me = self
}
definition organization managed by administer {
  relation owner: user | user with network | user with until | team#member managed by administer
  relation auditor: user
  capability projects: user | team#member inherits owner as admin
  permission administer = owner
}
definition team managed by manage {
  relation organization: organization on delete cascade managed by administer on subject
  relation maintainer: user managed by manage
  relation member: user | user with network | user#me | team#member managed by manage
  permission manage = maintainer + organization->administer
  require one organization
}
definition project managed by data.admin {
  relation organization: organization on delete cascade managed by projects.admin on subject
  relation steward: user
  relation banned: user | team#member managed by steward
  capability data: user | user:* | user with network | team#member inherits organization->projects
  capability billing: user | team#member inherits organization->projects managed by steward
  permission deploy = data.write - banned
  require one organization
}
definition workspace {
  relation project: project on delete cascade managed by data.admin on subject
  capability data: user | team#member overrides project->data
  require one project
}`

// Olga owns acme and Rex owns rival. Mia maintains the team ml and is its member.
var managedTuples = []string{
	"organization:acme#owner@user:olga", "organization:rival#owner@user:rex",
	"team:ml#organization@organization:acme", "team:ml#maintainer@user:mia", "team:ml#member@user:mia",
	"team:ops#organization@organization:acme", "team:ops#maintainer@user:mia",
	"project:p#organization@organization:acme", "workspace:w#project@project:p",
}

const (
	startsTomorrow  = "[start:2030-01-02T12:00:00Z]"
	expiresTomorrow = "[expiration:2030-01-02T12:00:00Z]"
	inTheOffice     = `[network:{"cidr":"10.0.0.0/24"}]`
)

func managedTenant(t *testing.T, config engine.Config, lines ...string) *engine.Tenant {
	t.Helper()
	config.Now = new(clock).now
	_, tenant := open(t, tuplestore.Memory, config)
	must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: managed}))
	write(t, tenant, append(lines, managedTuples...)...)
	noError(t, tenant.Warm(t.Context()))
	return tenant
}

func applyAs(ctx context.Context, tenant *engine.Tenant, actor string, lines ...string) error {
	w := changes(lines...)
	w.Actor = actor
	return failure(tenant.Apply(ctx, w))
}

// actorCase is a write by a user. It is made unless refusal, a part of the error, is set.
type actorCase struct{ name, stored, actor, write, refusal string }

func runActorCases(t *testing.T, cases []actorCase) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := managedTenant(t, config)
		for _, c := range cases {
			t.Run(c.name, func(t *testing.T) {
				start := stream(append(strings.Fields(c.stored), managedTuples...)...)
				must(tenant.Sync(t.Context(), engine.Sync{Tuples: start, All: true}, nil))
				before := stored(t, tenant, engine.Filter{})
				err := applyAs(t.Context(), tenant, "user:"+c.actor, strings.Fields(c.write)...)
				if c.refusal == "" {
					noError(t, err)
					return
				}
				wantError(t, err, engine.ReasonActorNotAllowed, c.refusal)
				wantLines(t, stored(t, tenant, engine.Filter{}), before...)
			})
		}
	})
}

func TestAnActorNeedsWhatTheSchemaNames(t *testing.T) {
	runActorCases(t, []actorCase{
		{"a maintainer adds a member", "", "mia", "team:ml#member@user:ann", ""},
		{"an owner removes a member", "", "olga", "-team:ml#member@user:mia", ""},
		{"an outsider adds a member", "", "rex", "team:ml#member@user:ann", "user:rex needs manage on team:ml"},
		{"an outsider deletes what is not there", "", "rex", "-team:ml#member@user:ann", "needs manage"},
		{"one tuple of two is not theirs", "", "mia", "team:ml#member@user:ann organization:acme#owner@user:ann", "needs administer"},
		{"an unmanaged relation", "", "olga", "organization:acme#auditor@user:ann", `has no "managed by"`},
		{"a right that the same write gives", "", "mia", "organization:acme#owner@team:ml#member", "needs administer"},
		{"a right that the same write takes", "", "mia", "-team:ml#maintainer@user:mia team:ml#member@user:ann", ""},
		{"a level, by an admin", "", "olga", "project:p#data.write@user:ann", ""},
		{"a level, by a writer", "project:p#data.write@user:mia", "mia", "project:p#data.read@user:ann", "needs data.admin"},
		{
			"a level above the manager's own", "project:p#steward@user:mia project:p#billing.read@user:mia",
			"mia", "project:p#billing.write@user:ann", "needs billing.write",
		},
		{
			"a deny, below the top level", "project:p#steward@user:mia project:p#billing.write@user:mia",
			"mia", "project:p#billing.none@user:ann", "needs billing.admin",
		},
		{"a denied owner", "project:p#data.none@user:olga", "olga", "project:p#data.read@user:ann", "(denied)"},
		{"a right that needs context", "organization:acme#owner@user:ann" + inTheOffice, "ann", "team:ml#member@user:bob", "missing context"},
		{"a right by the clock", `organization:acme#owner@user:ann[until:{"end":"2031-01-01T00:00:00Z"}]`, "ann", "team:ml#member@user:bob", ""},
		{"a right that has not started", "organization:acme#owner@user:ann" + startsTomorrow, "ann", "team:ml#member@user:bob", "needs manage"},
	})
}

func TestAnActorCreatesAndMovesObjectsButAdoptsNone(t *testing.T) {
	const leaveAcme = "-project:p#organization@organization:acme "
	runActorCases(t, []actorCase{
		{"a team with its first members", "", "olga", "team:x#organization@organization:acme team:x#maintainer@user:olga", ""},
		{
			"a project with a workspace in it", "", "olga",
			"workspace:x#data.read@user:olga workspace:x#project@project:x project:x#organization@organization:acme", "",
		},
		{"in another's organization", "", "rex", "team:x#organization@organization:acme", "needs administer on organization:acme"},
		{"without a link", "", "olga", "team:x#maintainer@user:ann", "needs manage on team:x"},
		{"of a type that has no link", "", "olga", "organization:x#owner@user:ann", "needs administer on organization:x"},
		{"with more than the link gives", "", "olga", "project:x#organization@organization:acme project:x#banned@user:ann", "needs steward"},
		{"a move, with a right on both", "organization:rival#owner@user:olga", "olga", leaveAcme + "project:p#organization@organization:rival", ""},
		{"a move out of another's", "", "rex", leaveAcme + "project:p#organization@organization:rival", "on organization:acme"},
		{"a move into another's", "", "olga", leaveAcme + "project:p#organization@organization:rival", "on organization:rival"},
		{
			"a second parent gives no right", "", "rex",
			"project:p#organization@organization:rival project:p#data.admin@user:ann", "needs data.admin on project:p",
		},
		{"a link written again creates nothing", "", "olga", "team:ml#organization@organization:acme team:ml#member@user:olga", "themselves"},
		{
			"another's workspace into a new project", "", "rex",
			"project:x#organization@organization:rival workspace:w#project@project:x -workspace:w#project@project:p", "on project:p",
		},
	})
	tenant := managedTenant(t, engine.Config{})
	wantError(t, applyAs(t.Context(), tenant, "user:rex", "project:p#organization@organization:rival"), engine.ReasonRuleViolated)
	wantAllowed(t, tenant, "project:p data.read user:rex", latest, false)
}

func TestAnActorAddsNoTupleOfTheirOwn(t *testing.T) {
	runActorCases(t, []actorCase{
		{"a membership", "", "mia", "team:ops#member@user:mia", "themselves"},
		{"spelt with an ellipsis", "", "mia", "team:ops#member@user:mia#...", "themselves"},
		{"through a userset of themselves", "", "mia", "team:ops#member@user:mia#me", "themselves"},
		{"a longer one", "team:ops#member@user:mia" + expiresTomorrow, "mia", "team:ops#member@user:mia", "themselves"},
		{"an earlier one", "team:ops#member@user:mia" + startsTomorrow, "mia", "team:ops#member@user:mia", "themselves"},
		{"without its condition", "team:ops#member@user:mia" + inTheOffice, "mia", "team:ops#member@user:mia", "themselves"},
		{"the same one", "", "mia", "team:ml#member@user:mia", ""},
		{"a shorter one", "", "mia", "team:ml#member@user:mia" + expiresTomorrow, ""},
	})
}

func TestAnActorEscapesNoDenyByRemovingSomething(t *testing.T) {
	const deniedTeam = "project:p#data.write@user:mia project:p#data.none@team:ml#member"
	const leave, gain = "-team:ml#member@user:mia", "user:mia would gain data.write on project:p"
	runActorCases(t, []actorCase{
		{"leaving a team", "", "mia", leave, ""},
		{"leaving a denied team", deniedTeam, "mia", leave, gain},
		{"leaving it tomorrow", deniedTeam, "mia", "team:ml#member@user:mia" + expiresTomorrow, gain + " from 2030-01-02"},
		{"joining it only tomorrow", deniedTeam, "mia", "team:ml#member@user:mia" + startsTomorrow, gain},
		{"being in it on a condition", deniedTeam, "mia", "team:ml#member@user:mia" + inTheOffice, gain},
		{"an expiry that has passed", deniedTeam, "mia", "team:ml#member@user:mia[expiration:2001-01-01T00:00:00Z]", gain},
		{"freeing someone else", deniedTeam + " team:ml#member@user:ann project:p#data.read@user:ann", "mia", "-team:ml#member@user:ann", ""},
		{
			"leaving before the deny starts", "project:p#data.write@user:mia project:p#data.none@team:ml#member" + startsTomorrow,
			"mia", leave, gain + " from 2030-01-02",
		},
		{
			"taking her team out of a denied one",
			"project:p#data.write@user:mia project:p#data.none@team:ops#member team:ops#member@team:ml#member",
			"mia", "-team:ops#member@team:ml#member", gain,
		},
		{
			"leaving while she brings a grant within reach",
			"project:p#data.write@team:ops#member project:p#data.none@team:ml#member " +
				"team:x#organization@organization:acme team:x#member@user:mia",
			"mia", leave + " team:ops#member@team:x#member", gain,
		},
		{
			"deleting her own ban", "project:p#steward@user:mia project:p#data.write@user:mia project:p#banned@user:mia",
			"mia", "-project:p#banned@user:mia", "would gain deploy",
		},
		{
			"swapping one ban on her for another",
			"project:p#steward@user:mia project:p#data.write@user:mia project:p#banned@user:mia",
			"mia", "-project:p#banned@user:mia project:p#banned@team:ml#member", "",
		},
		{
			"moving a workspace from under a deny",
			"project:q#organization@organization:acme project:r#organization@organization:acme " +
				"project:p#data.none@user:olga" + startsTomorrow,
			"olga", "-workspace:w#project@project:p workspace:w#project@project:q", "user:olga would gain data.admin on workspace:w",
		},
		{
			"a deny that has not started and hides nothing",
			"project:p#data.admin@user:mia[expiration:2030-01-01T13:00:00Z] project:p#data.none@team:ml#member" + startsTomorrow,
			"mia", "-project:p#data.none@team:ml#member", "a deny that covers them",
		},
		{"delaying a deny on everyone", "project:p#data.none@user:*" + startsTomorrow, "olga", "project:p#data.none@user:*[start:2031-01-01T00:00:00Z]", "covers them"},
		{"a deny on a team that she will join", "project:p#data.none@team:ops#member team:ops#member@user:olga" + startsTomorrow, "olga", "-project:p#data.none@team:ops#member", "covers them"},
		{"a deny on others", "project:p#data.none@team:ml#member", "olga", "-project:p#data.none@team:ml#member", ""},
		{"bringing a deny forward", "project:p#data.none@user:*" + startsTomorrow, "olga", "project:p#data.none@user:*", ""},
	})
}

func TestRevokeAndDeleteHoldAnActorToTheSameRules(t *testing.T) {
	tenant := managedTenant(t, engine.Config{}, "project:p#data.none@user:olga"+startsTomorrow,
		"project:p#data.write@user:mia", "project:p#data.none@team:ml#member", "team:ml#member@user:ann")
	revoke := engine.Grant{Resource: "project:p", Permission: "data.none", Subject: "user:olga", Origin: engine.Origin{Actor: "user:olga"}}
	wantError(t, failure(tenant.Revoke(t.Context(), revoke)), engine.ReasonActorNotAllowed, "covers them")

	deleteAs := func(actor string, filter engine.Filter) error {
		return failure(tenant.Delete(t.Context(), engine.Deletion{Filter: filter, Actor: actor}))
	}
	members := engine.Filter{Resource: "team:ml", Relation: "member"}
	wantError(t, deleteAs("user:mia", members), engine.ReasonActorNotAllowed, "would gain")
	wantError(t, deleteAs("user:mia", engine.Filter{Object: "team:ml"}), engine.ReasonActorNotAllowed, "needs")
	wantError(t, deleteAs("user:rex", members), engine.ReasonActorNotAllowed, "needs manage")
	noError(t, deleteAs("user:olga", members))
	wantLines(t, stored(t, tenant, members))

	// A label is not an actor.
	must(tenant.DeleteTuples(t.Context(), engine.Filter{Subject: "user:mia"}, false, engine.Origin{Actor: "user:rex"}))
}

// The deny hides nothing from Olga yet, so only the rule about her own denies can stop her.
func TestACascadeLiftsNoDenyThatCoversItsActor(t *testing.T) {
	deleteAcme := engine.ObjectDeletion{Object: "organization:acme", Actor: "user:olga"}
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := managedTenant(t, config, "team:ml#member@user:olga", "project:p#data.none@team:ml#member",
			"project:theirs#organization@organization:rival", "project:theirs#data.none@team:ml#member")
		wantError(t, failure(tenant.DeleteObject(t.Context(), deleteAcme)), engine.ReasonActorNotAllowed,
			"project:theirs#data.none@team:ml#member, a deny that covers them")
		// A deny on a resource that goes too is not lifted.
		write(t, tenant, "-project:theirs#data.none@team:ml#member")
		must(tenant.DeleteObject(t.Context(), deleteAcme))
	})
}

func TestALargeCascadeLiftsNoDenyThatCameMeanwhile(t *testing.T) {
	e, tenant := open(t, newFile(t), engine.Config{})
	must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: managed}))
	write(t, tenant, managedTuples...)
	write(t, tenant, numbered("team:ml#member@user:%d", engine.MaxChanges)...)
	e.BeforeBulkCommit(sync.OnceFunc(func() { write(t, tenant, "project:p#data.none@team:ml#member") }))
	_, err := tenant.DeleteObject(t.Context(), engine.ObjectDeletion{Object: "team:ml", Actor: "user:mia"})
	wantError(t, err, engine.ReasonActorNotAllowed, "a deny that covers them")
}

func TestAnActorMustBeOneSubject(t *testing.T) {
	tenant := managedTenant(t, engine.Config{})
	for actor, want := range map[string]string{
		"olga": engine.ReasonMalformed, "user:*": engine.ReasonMalformed, "usr:olga": engine.ReasonUnknownType,
		"team:ml#membr": engine.ReasonUnknownPermission,
	} {
		wantError(t, applyAs(t.Context(), tenant, actor), want, "actor")
	}
}

func TestAMaintainerWhoIsBeingRemovedAddsNoMember(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, datastore string) {
		a, b := twoServers(t, datastore, engine.Config{}, managed, managedTuples...)
		for round := range 10 {
			write(t, a, "team:ml#maintainer@user:mia")
			member := fmt.Sprint("team:ml#member@user:", round)
			var removedAt string
			var removeErr, addErr error
			var both sync.WaitGroup
			both.Go(func() { removedAt, removeErr = a.Write(t.Context(), changes("-team:ml#maintainer@user:mia")) })
			both.Go(func() { addErr = applyAs(t.Context(), b, "user:mia", member) })
			both.Wait()
			noError(t, removeErr)
			if addErr != nil {
				wantError(t, addErr, engine.ReasonActorNotAllowed)
			}
			// If she added the member at all, she did it before her removal.
			isMember := fmt.Sprint("team:ml member user:", round)
			wantAllowed(t, a, isMember, engine.Consistency{AtExactSnapshot: removedAt}, addErr == nil)
			wantAllowed(t, a, isMember, latest, addErr == nil)
		}
		// The other server learns of her removal from the commit itself, not from following the log.
		write(t, b, "team:ml#maintainer@user:mia")
		write(t, a, "-team:ml#maintainer@user:mia")
		wantError(t, applyAs(t.Context(), b, "user:mia", "team:ml#member@user:late"), engine.ReasonActorNotAllowed)
	})
}

func TestABulkDeleteByAnActorIsJudgedOnTheStateThatItCommitsOn(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		a, b := twoServers(t, newFile(t), config, managed, managedTuples...)
		leave := changes("-team:ml#member@user:mia")
		leave.Actor = "user:mia"
		leaveRacedBy := func(lines ...string) error {
			return failure(a.BulkRacedBy(t.Context(), leave, func() { write(t, b, lines...) }))
		}
		wantError(t, leaveRacedBy("-team:ml#maintainer@user:mia"), engine.ReasonActorNotAllowed, "needs manage")
		write(t, b, "team:ml#maintainer@user:mia", "project:p#data.read@user:mia")
		wantError(t, leaveRacedBy("project:p#data.none@team:ml#member"), engine.ReasonActorNotAllowed, "would gain")
		write(t, b, "-project:p#data.none@team:ml#member")
		noError(t, leaveRacedBy("project:p#data.write@user:mia"))
		wantAllowed(t, b, "team:ml member user:mia", latest, false)
	})
}

// A bulk change leaves alone what an ordinary write names, even if that write changes nothing.
func TestAnActorDoesNotOverruleABulkChangeThatIsAgainstThem(t *testing.T) {
	tenant := managedTenant(t, engine.Config{}, "project:p#data.write@user:mia", "project:p#data.none@team:ops#member")
	against := changes("-team:ml#maintainer@user:mia", "team:ops#member@user:mia", "project:p#data.none@user:olga")
	must(tenant.BulkRacedBy(t.Context(), against, func() {
		for _, attempt := range [][2]string{
			{"user:mia", "team:ml#maintainer@user:mia"},
			{"user:mia", "team:ml#maintainer@user:mia[expiration:2099-01-01T00:00:00Z]"},
			{"user:mia", "-team:ops#member@user:mia"},
			{"user:mia", "team:ops#member@team:ml#member[start:2099-01-01T00:00:00Z]"},
			{"user:olga", "-project:p#data.none@user:olga"},
		} {
			wantError(t, applyAs(t.Context(), tenant, attempt[0], attempt[1]), engine.ReasonActorNotAllowed, "under way")
		}
		noError(t, applyAs(t.Context(), tenant, "user:mia", "team:ml#member@user:ann", "-team:ml#member@user:bob"))
	}))
	wantAllowed(t, tenant, "team:ml manage user:mia", latest, false)
	wantAllowed(t, tenant, "project:p data.read user:mia", latest, false)
	wantAllowed(t, tenant, "project:p data.read user:olga", latest, false)
}

func TestTheAuditHasActorsAndTheirRefusals(t *testing.T) {
	tenant := managedTenant(t, engine.Config{})
	as := func(actor string, dryRun bool) error {
		w := changes("team:ml#member@user:ann")
		w.Actor = actor
		w.DryRun = dryRun
		w.Origin = engine.Origin{Actor: "a label", Reason: "joins"}
		return failure(tenant.Apply(t.Context(), w))
	}
	wantError(t, as("user:rex", true), engine.ReasonActorNotAllowed)
	wantError(t, as("user:rex", false), engine.ReasonActorNotAllowed)
	own := engine.Grant{Resource: "project:p", Permission: "data.read", Subject: "user:ann"}
	own.Origin.Actor = "user:ann"
	wantError(t, failure(tenant.Grant(t.Context(), own)), engine.ReasonActorNotAllowed)
	noError(t, as("user:mia", false))

	audited := func(filter engine.AuditFilter) (lines []string) {
		filter.Subject = "user:ann"
		for _, c := range must(tenant.ListChanges(t.Context(), filter, latest, engine.Page{})).Items {
			lines = append(lines, fmt.Sprintf("%s %s#%s by %s (%s) %s", c.Action, c.Resource, c.Relation, c.Actor, c.Reason, c.Detail))
		}
		return lines
	}
	wantLines(t, audited(engine.AuditFilter{}), "GRANT team:ml#member by user:mia (joins) ")
	wantLines(t, audited(engine.AuditFilter{Actions: "REFUSED"}),
		"REFUSED team:ml#member by user:rex (joins) user:rex needs manage on team:ml for this change (no grant)",
		"REFUSED project:p#data.read by user:ann () user:ann cannot grant to themselves")
}

func TestAGrantTakesACondition(t *testing.T) {
	tenant := managedTenant(t, engine.Config{}, "project:p#data.read@user:ann")
	office := engine.Grant{Resource: "project:p", Subject: "user:ann", Caveat: "network", Context: `{"cidr": "10.0.0.0/24"}`}
	grant := func(g engine.Grant, permission string) []string {
		g.Permission = permission
		must(tenant.Grant(t.Context(), g))
		return stored(t, tenant, engine.Filter{Subject: "user:ann", Relation: permission})
	}
	wantLines(t, grant(office, "data.admin"), "project:p#data.admin@user:ann"+inTheOffice)
	answer := must(check(t, tenant, "project:p data.admin user:ann", latest))
	if answer.Allowed || answer.Level != "read" || len(answer.MissingContext) != 1 {
		t.Errorf("beside her plain level, a conditional one gives %+v", answer)
	}

	wantLines(t, grant(office, "data.none"), "project:p#data.none@user:ann"+inTheOffice)
	wantLines(t, grant(office, "data.none"), "project:p#data.none@user:ann"+inTheOffice)
	elsewhere := office
	elsewhere.Context = `{"cidr":"10.9.0.0/24"}`
	wantLines(t, grant(elsewhere, "data.none"), "project:p#data.none@user:ann")
	timed := office
	timed.ExpiresAt = noon.Add(time.Hour)
	wantLines(t, grant(timed, "data.none"), "project:p#data.none@user:ann")

	office.Permission = "data.none"
	wantError(t, failure(tenant.Revoke(t.Context(), office)), engine.ReasonMalformed, "condition")
	office.Permission = "billing.read"
	wantError(t, failure(tenant.Grant(t.Context(), office)), engine.ReasonInvalidTuple, "network")
}
