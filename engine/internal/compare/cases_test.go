package compare_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"
)

const casesSchema = `
use expiration
levels read < write < admin
caveat network(ip ipaddress, cidr string) { ip.in_cidr(cidr) }
caveat before_end(end timestamp, now timestamp = now()) { now < end }
definition user {}
definition team {
  relation member: user | team#member
}
definition project {
  capability data: user | user with network | team#member
}
definition doc {
  relation project: project
  relation viewer: user | user:* | user with network | user with before_end | team#member | team#member with network
  relation banned: user | user:* | user with network
  relation approved: user
  permission view = viewer - banned
  permission publish = viewer & approved
  capability data: user | team#member inherits project->data
  capability runs: user overrides project->data
}
`

// The tests' clock stands at the start of 2030.
const (
	inThreeDays = "2030-01-04T00:00:00Z"
	inFourDays  = "2030-01-05T00:00:00Z"
	office      = `[network:{"cidr":"10.0.0.0/24"}]`
	campus      = `[network:{"cidr":"10.0.0.0/8"}]`
)

func TestWhoGainsAndWhoLoses(t *testing.T) {
	cases := []struct {
		name                    string
		stored, writes, deletes string
		// edit replaces its first text with its second in the schema.
		edit [2]string
		want []string
	}{
		{
			name:   "a grant to an empty team",
			writes: "project:p#data.write@team:new#member",
			want:   []string{"+ team:new#member project:p data >write"},
		},
		{
			name:    "a deleted ban",
			stored:  "doc:1#viewer@user:ann doc:1#banned@user:ann",
			deletes: "doc:1#banned@user:ann",
			want:    []string{"+ user:ann doc:1 view"},
		},
		{
			name:   "a ban is not access",
			writes: "doc:1#banned@user:ann",
		},
		{
			name:   "a deny takes the level away",
			stored: "project:p#data.write@user:ann",
			writes: "project:p#data.none@user:ann",
			want:   []string{"- user:ann project:p data write>none"},
		},
		{
			name:    "a deleted parent link frees the denied",
			stored:  "project:p#data.none@user:ann doc:1#project@project:p doc:1#data.read@user:ann",
			deletes: "doc:1#project@project:p",
			want:    []string{"+ user:ann doc:1 data none>read"},
		},
		{
			name:    "a revoked low level uncovers a higher one",
			stored:  "project:p#data.admin@user:ann doc:1#project@project:p doc:1#runs.read@user:ann",
			deletes: "doc:1#runs.read@user:ann",
			want:    []string{"+ user:ann doc:1 runs read>admin"},
		},
		{
			name:   "a grant beneath a deny of three days",
			stored: "project:p#data.none@user:ann[expiration:" + inThreeDays + "]",
			writes: "project:p#data.read@user:ann",
			want:   []string{"+ user:ann project:p data >read after 72h0m0s"},
		},
		{
			name:   "a grant that ends before the deny does",
			stored: "project:p#data.none@user:ann[expiration:" + inFourDays + "]",
			writes: "project:p#data.read@user:ann[expiration:" + inThreeDays + "]",
		},
		{
			name:   "a shortened deny",
			stored: "project:p#data.read@user:ann project:p#data.none@user:ann[expiration:" + inFourDays + "]",
			writes: "project:p#data.none@user:ann[expiration:" + inThreeDays + "]",
			want:   []string{"+ user:ann project:p data none>read after 72h0m0s"},
		},
		{
			name:   "a wildcard stands for those who gain as it does",
			stored: "doc:1#approved@user:ann doc:1#banned@user:bob",
			writes: "doc:1#viewer@user:*",
			want:   []string{"+ user:* doc:1 view", "+ user:ann doc:1 publish"},
		},
		{
			name:    "a lifted ban on everyone",
			stored:  "doc:1#viewer@user:ann doc:1#banned@user:*",
			deletes: "doc:1#banned@user:*",
			want:    []string{"+ user:ann doc:1 view"},
		},
		{
			name:   "another stored context may be wider",
			stored: "doc:1#viewer@user:ann" + office,
			writes: "doc:1#viewer@user:ann" + campus,
			want:   []string{"+ user:ann doc:1 view conditional"},
		},
		{
			name:   "the same tuple again",
			stored: "doc:1#viewer@user:ann" + office,
			writes: "doc:1#viewer@user:ann" + office,
		},
		{
			name:   "a second conditional ban is provably no wider",
			stored: "doc:1#viewer@user:ann" + office,
			writes: "doc:1#banned@user:ann" + campus,
			want:   []string{"- user:ann doc:1 view conditional"},
		},
		{
			name:    "the same condition by another path",
			stored:  "doc:1#viewer@user:ann" + office + " doc:1#viewer@team:a#member" + office,
			writes:  "team:a#member@user:ann",
			deletes: "doc:1#viewer@user:ann",
			want:    []string{"+ user:ann team:a member"},
		},
		{
			name:   "the clock counts as missing context",
			writes: `doc:1#viewer@user:ann[before_end:{"end":"2001-01-01T00:00:00Z"}]`,
			want:   []string{"+ user:ann doc:1 view conditional"},
		},
		{
			name:   "a caveat that fails counts as conditional",
			writes: `doc:1#viewer@user:ann[network:{"cidr":"nonsense","ip":"10.0.0.1"}]`,
			want:   []string{"+ user:ann doc:1 view conditional"},
		},
		{
			name:   "a redefined caveat",
			stored: "doc:1#viewer@user:ann" + office + " doc:1#viewer@user:bob",
			edit:   [2]string{"ip.in_cidr(cidr)", `ip.in_cidr(cidr) || ip.in_cidr("11.0.0.0/8")`},
			want:   []string{"+ user:ann doc:1 view conditional"},
		},
		{
			name:   "a permission written another way",
			stored: "doc:1#viewer@user:ann" + office + " doc:1#approved@user:ann",
			edit:   [2]string{"viewer & approved", "approved & (viewer + nil) & viewer"},
		},
		{
			name:   "a new permission in place of an old one",
			stored: "doc:1#viewer@user:ann doc:1#approved@user:ann",
			edit:   [2]string{"permission publish", "permission release"},
			want:   []string{"+ user:ann doc:1 release", "- user:ann doc:1 publish"},
		},
		{
			name:   "a renamed permission",
			stored: "doc:1#viewer@user:ann" + office + " doc:1#approved@user:ann",
			edit:   [2]string{"definition doc {", "rename doc#publish to release\ndefinition doc {"},
		},
		{
			name:   "levels in another order",
			stored: "project:p#data.write@user:ann project:p#data.admin@user:bob",
			edit:   [2]string{"write < admin", "admin < write"},
			want:   []string{"+ user:ann project:p data write>admin", "- user:bob project:p data write>admin"},
		},
		{
			name:   "a new level beneath a held one",
			stored: "project:p#data.write@user:ann project:p#data.read@user:bob",
			edit:   [2]string{"read < write", "read < comment < write"},
			want:   []string{"+ user:ann project:p data write>comment"},
		},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			writes, deletes := parseTuples(t, c.writes), parseTuples(t, c.deletes)
			before := state{compile(t, casesSchema), parseTuples(t, c.stored)}
			after := before.with(writes, deletes)
			if c.edit[0] != "" {
				source := strings.Replace(casesSchema, c.edit[0], c.edit[1], 1)
				if strings.Contains(source, "rename") {
					source = strings.Replace(source, "permission publish", "permission release", 1)
				}
				after.schema = compile(t, source)
			}
			for _, resident := range []bool{true, false} {
				result := mustCompare(t, changeOf(before, after, slices.Concat(writes, deletes), resident), allRows)
				if got := describeAll(result.Rows); !slices.Equal(got, c.want) {
					t.Errorf("resident %t: got %q, want %s", resident, got, cmp.Or(strings.Join(c.want, ", "), "nothing"))
				}
			}
		})
	}
}
