package examples_test

import (
	"fmt"
	"testing"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

func TestCompanyInvitationsMustExpire(t *testing.T) {
	endless := engine.Write{Writes: tuples("bot:helper#access.view@guest:gil@example.com")}
	load(t, "company").refused(endless, "INVALID_TUPLE")
}

func TestCompanyAccessLogCarriesTheEndUsersAddressAndAgent(t *testing.T) {
	veto := load(t, "company").serve()
	check := connect.NewRequest(&vetov1.CheckRequest{
		Resource: "dataset:customers", Permission: "access.view", Subject: "user:wes",
	})
	check.Header().Set("Veto-Labels", "ip=203.0.113.9,agent=Firefox/140")
	must(veto.Permission.Check(t.Context(), check))
	eventually(t, "user:wes false 203.0.113.9 Firefox/140\n", func() (log string) {
		reply := must(veto.Audit.ListDecisions(t.Context(), connect.NewRequest(&vetov1.ListDecisionsRequest{})))
		for _, decision := range reply.Msg.Decisions {
			log += fmt.Sprintln(decision.Subject, decision.Allowed, decision.Labels["ip"], decision.Labels["agent"])
		}
		return log
	})
}
