package schema_test

import (
	"strings"
	"testing"
)

func TestWhichNamesAreAccessAndWhichOnlyDeny(t *testing.T) {
	s := compile(t, `levels read < write
definition user {}
definition team { relation member: user | team#member }
definition blocklist { relation entry: user }
definition org {
  relation owner: user
  relation suspended: user
  relation auditor: user
}
definition doc {
  relation org: org
  relation parent: doc
  relation outlaw: org
  relation viewer: user | team#member
  relation banned: user | blocklist#entry
  relation pardoned: user
  relation author: user
  relation note: user
  capability data: user inherits org->owner as write, org->suspended as none, author as read
  permission blocked = (banned - pardoned) + parent->blocked + outlaw->owner
  permission view = (viewer + parent->view) - blocked
  permission approve = viewer - author
}`)
	var access, denies []string
	for _, d := range s.Definitions {
		for _, r := range d.Relations {
			if r.IsAccess() {
				access = append(access, r.String())
			}
			if r.OnlyDenies() {
				denies = append(denies, r.String())
			}
		}
	}
	const wantAccess = "team#member org#owner org#auditor doc#note doc#data.read doc#data.write doc#view doc#approve"
	if got := strings.Join(access, " "); got != wantAccess {
		t.Errorf("access is %s\nwant %s", got, wantAccess)
	}
	const wantDenies = "blocklist#entry org#suspended doc#outlaw doc#banned doc#data.none doc#blocked"
	if got := strings.Join(denies, " "); got != wantDenies {
		t.Errorf("denies are %s\nwant %s", got, wantDenies)
	}
}
