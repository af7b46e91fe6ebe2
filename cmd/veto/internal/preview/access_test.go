package preview

import (
	"io"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/output"
)

func TestDescribe(t *testing.T) {
	later := timestamppb.New(time.Date(2090, 1, 2, 0, 0, 0, 0, time.UTC))
	for want, change := range map[string]*vetov1.AccessChange{
		"u gains p on r":                            {Gained: true},
		"u loses p on r, depending on context":      {Conditional: true},
		"u gains p.write on r (was read)":           {Gained: true, OldLevel: "read", NewLevel: "write"},
		"u gains p.read on r (was denied)":          {Gained: true, OldLevel: "none", NewLevel: "read"},
		"u loses p.write on r (now denied)":         {OldLevel: "write", NewLevel: "none"},
		"u loses p.write on r":                      {OldLevel: "write"},
		"u gains p on r, from 2090-01-02T00:00:00Z": {Gained: true, StartsAt: later},
	} {
		change.Subject = "u"
		change.Permission = "p"
		change.Resource = "r"
		if got := describe(change); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSummarySaysNobodyOnlyWhenItKnows(t *testing.T) {
	const cutShort = "; the comparison was cut short, so there may be more"
	for want, access := range map[string]*vetov1.Access{
		"nobody gains or loses access":                      {Complete: true},
		"at least 0 gains and at least 0 losses" + cutShort: {},
		"1 gain and 1 loss":                                 {Complete: true, Gained: 1, Lost: 1},
		"0 gains and 5 losses, of which 2 are listed":       {Complete: true, Lost: 5},
	} {
		if got := summary(access, 2); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAScriptIsWarnedOfAPreviewThatWasCutShort(t *testing.T) {
	var stderr strings.Builder
	Guard{}.Warn(output.NewPrinter(nil, io.Discard, &stderr), &vetov1.Access{Complete: false})
	if !strings.Contains(stderr.String(), "may have given new access") {
		t.Errorf("got %q", &stderr)
	}
}
