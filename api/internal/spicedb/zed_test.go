package spicedb_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine"
)

const zedSchema = `use expiration

caveat on_net(allowed list<string>, net string) {
	net in allowed
}

definition doc {
	relation parent: doc
	relation viewer: user | user:* | team#member | user with on_net | user with expiration
	relation banned: user
	permission view = (viewer + parent->view) - banned
}

definition team {
	relation member: user
}

definition user {}`

var zedRelationships = []string{
	"team:ml#member@user:bob", "doc:a#viewer@team:ml#member", `doc:a#viewer@user:cy[on_net:{"allowed":["office"]}]`,
	"doc:a#viewer@user:tmp[expiration:2100-01-01T00:00:00Z]", "doc:b#parent@doc:a", "doc:b#banned@user:bob",
	"doc:pub#viewer@user:*", "doc:pub#banned@user:bob",
}

// zed runs a command line, and returns its exit status and output. It contacts nothing but the target.
func (s target) zed(t *testing.T, line string) (status int, stdout, stderr string) {
	t.Helper()
	args := append(strings.Fields(line), "--endpoint", s.address, "--token", key, "--insecure", "--skip-version-check")
	command := exec.CommandContext(t.Context(), "zed", args...)
	home := t.TempDir()
	command.Env = append(os.Environ(), "HOME="+home, "XDG_CONFIG_HOME="+home)
	var output, complaints strings.Builder
	command.Stdout, command.Stderr = &output, &complaints
	err := command.Run()
	if command.ProcessState == nil {
		t.Fatal(err)
	}
	return command.ProcessState.ExitCode(), output.String(), complaints.String()
}

func (s target) mustZed(t *testing.T, line string) string {
	t.Helper()
	status, stdout, stderr := s.zed(t, line)
	if status != 0 {
		t.Fatalf("zed %s: %s", line, stderr)
	}
	return stdout
}

var (
	tokenOrCursor = regexp.MustCompile(`(?m)^(Last cursor: .*|[\w=+/-]{20,})$`)
	errorCode     = regexp.MustCompile(`code = \w+|could not delete \w+`)
)

// outcomeOfZed leaves out what no two servers share: tokens, the order of lines, and the words of an error.
func (s target) outcomeOfZed(t *testing.T, line string) string {
	status, stdout, stderr := s.zed(t, line)
	if strings.Contains(line, "--explain") {
		stdout, _, _ = strings.Cut(stdout, "\n") // The answer comes first. Each server has its own trace.
	}
	lines := strings.Split(tokenOrCursor.ReplaceAllString(stdout, ""), "\n")
	slices.Sort(lines)
	return fmt.Sprintf("status %d %s\n%s", status, errorCode.FindString(stderr), strings.Join(lines, "\n"))
}

func TestZedGetsTheSameFromBothServers(t *testing.T) {
	t.Parallel()
	requireProgram(t, "zed")
	spicedb, veto := startSpiceDB(t), startVeto(t)
	spicedb.load(t, zedSchema, zedRelationships...)
	backup := filepath.Join(t.TempDir(), "spicedb.zedbackup")
	spicedb.mustZed(t, "backup create "+backup)
	veto.mustZed(t, "backup restore "+backup)

	for _, line := range []string{
		"schema read",
		"relationship read doc $full",
		"relationship read team $full",
		"relationship read doc --page-limit 2 $full",
		"relationship read doc:p% $full",
		"relationship read doc viewer --subject-filter team:ml#member $full",
		"relationship read ship $full",
		"permission check doc:a view user:bob $full",
		"permission check doc:b view user:bob --error-on-no-permission $full",
		"permission check doc:b view user:bob --explain $full",
		"permission check doc:b view user:cy --explain $full",
		`permission check doc:b view user:cy --caveat-context {"net":"office"} --explain $full`,
		"permission check doc:a fly user:bob $full",
		"permission bulk doc:a#view@user:bob doc:b#view@user:bob doc:b#view@user:cy $full",
		"permission bulk doc:a#view@user:tmp doc:b#view@user:bob --explain $full",
		"permission expand viewer doc:pub $full",
		"permission lookup-resources doc view user:cy $full",
		"permission lookup-resources doc view user:tmp --page-limit 1 $full",
		"permission lookup-subjects doc:b view user $full",
		"permission lookup-subjects doc:pub view user $full",
		"backup restore " + backup,
		"backup restore " + backup + " --conflict-strategy skip",
		"backup restore " + backup + " --conflict-strategy touch",
		"relationship create doc:c viewer user:ann",
		"relationship create doc:c viewer user:ann",
		"relationship touch doc:c viewer user:ann --expiration-time 2100-01-01T00:00:00Z",
		"relationship touch doc:c view user:ann",
		"relationship delete doc:b banned user:bob",
		"relationship bulk-delete doc:a --optional-limit 2",
		"relationship bulk-delete doc:a --optional-limit 2 --force",
		"relationship read doc $full",
	} {
		line = strings.ReplaceAll(line, "$full", "--consistency-full")
		if got, want := veto.outcomeOfZed(t, line), spicedb.outcomeOfZed(t, line); got != want {
			t.Errorf("zed %s\nVeto: %s\nSpiceDB: %s", line, got, want)
		}
	}
}

func TestABackupByZedKeepsLevelsAndRefusesAStart(t *testing.T) {
	t.Parallel()
	requireProgram(t, "zed")
	from, to := startVeto(t), startVeto(t)
	from.load(t, "levels read < write\ndefinition user {}\ndefinition doc {\n capability data: user\n}",
		"doc:a#data.write@user:ann", "doc:a#data.none@user:bob")
	folder := t.TempDir()
	from.mustZed(t, "backup create "+folder+"/first")
	to.mustZed(t, "backup restore "+folder+"/first")
	restored := &session{t: t, server: to}
	restored.expect("ExportBulkRelationships", "$full", "[doc:a data__none user:bob, doc:a data__write user:ann]")

	later := engine.Tuple{Resource: "doc:a", Relation: "data.read", Subject: "user:cy", StartsAt: time.Now().Add(time.Hour)}
	_, err := from.tenant.Write(t.Context(), engine.Write{Writes: []engine.Tuple{later}})
	must(t, err)
	status, _, stderr := from.zed(t, "backup create "+folder+"/second")
	if status == 0 || !strings.Contains(stderr, "starts at") {
		t.Errorf("status %d: %s", status, stderr)
	}
}
