package main

import (
	"encoding/json"
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/veto/veto/internal/testdb"
)

// zookieOf runs a command that writes.
func (p process) zookieOf(args ...string) string {
	p.t.Helper()
	var reply struct{ Zookie string }
	if err := json.Unmarshal([]byte(p.run(append(args, "--json")...)), &reply); err != nil || reply.Zookie == "" {
		p.t.Fatalf("veto %v gave no zookie: %v", args, err)
	}
	return reply.Zookie
}

func TestFaultPromotionOfALaggingStandby(t *testing.T) {
	t.Parallel()
	const grant = "doc:secret#viewer@user:bob"
	primary := testdb.NewCluster(t)
	standby := primary.NewStandby(t)
	hosts, err := url.Parse(primary.URL)
	if err != nil {
		t.Fatal(err)
	}
	second, err := url.Parse(standby.URL)
	if err != nil {
		t.Fatal(err)
	}
	datastore := strings.Replace(primary.URL, hosts.Host, hosts.Host+","+second.Host, 1)
	server := serveWith(t, vetoCommand, datastore, "--schema", fileWith(t, "schema.veto", faultSchema))
	granted := server.zookieOf("tuple", "write", grant)
	standby.CatchUp(t, primary)
	if err := standby.Crash(); err != nil {
		t.Fatal(err)
	}
	revoked := server.zookieOf("tuple", "delete", grant)

	if err := errors.Join(primary.Crash(), standby.Start()); err != nil {
		t.Fatal(err)
	}
	standby.Promote(t)
	// These take the number of the lost revision, and the one after it.
	for _, tuple := range []string{"doc:a#viewer@user:ann", "doc:b#viewer@user:ann"} {
		awaitCondition(t, "the new primary takes writes", func() bool {
			_, err := server.try("tuple", "write", tuple)
			return err == nil
		})
	}
	if !strings.Contains(server.export(), grant) {
		t.Fatal("the failover lost nothing, so this test shows nothing")
	}

	// A server that starts now has not seen the loss, and must refuse the same.
	for _, s := range []process{server, serveWith(t, vetoCommand, datastore)} {
		for _, args := range [][]string{
			{"check", "doc:secret", "viewer", "user:bob", "--at-least-as-fresh", revoked},
			{"tuple", "watch", "--after", revoked},
			{"tuple", "watch", "--after", granted},
		} {
			if output, err := s.try(args...); err == nil || !strings.Contains(err.Error(), "restore") {
				t.Errorf("veto %v: got %q, %v; want the zookie refused", args, output, err)
			}
		}
	}
}
