package measure_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/internal/measure"
	"github.com/veto/veto/api/vetov1"
)

func batchShape(limits measure.Limits) *measure.Shape {
	return measure.ShapeOf((&vetov1.BatchCheckRequest{}).ProtoReflect().Descriptor(), limits)
}

func toBinary(t *testing.T, text string) []byte {
	t.Helper()
	var request vetov1.BatchCheckRequest
	if err := protojson.Unmarshal([]byte(text), &request); err != nil {
		t.Fatal(err)
	}
	data, err := proto.Marshal(&request)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func many(item string, count int) string { return item + strings.Repeat(","+item, count-1) }

func liveBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestEstimateCoversWhatDecodingKeeps(t *testing.T) {
	const count = 5000
	shape := batchShape(measure.Limits{"veto.v1.BatchCheckRequest.context": measure.Unlimited})
	for name, text := range map[string]string{
		"empty checks":   `{"checks": [` + many(`{}`, count) + `]}`,
		"tuples":         `{"contextualTuples": [` + many(`{"condition": {}, "startsAt": "2030-01-01T00:00:00Z"}`, count) + `]}`,
		"small contexts": `{"checks": [` + many(`{"context": {"a": 1}}`, count) + `]}`,
		"numbers":        `{"context": {"a": [` + many(`0`, count) + `]}}`,
		"lists":          `{"context": {"a": [` + many(`[[]]`, count) + `]}}`,
		"objects":        `{"context": {"a": [` + many(`{"":{}}`, count) + `]}}`,
	} {
		data := toBinary(t, text)
		fromJSON, jsonErr := measure.JSON([]byte(text), shape)
		fromBinary, binaryErr := measure.Binary(data, shape, true)
		before := liveBytes()
		request := new(vetov1.BatchCheckRequest)
		if err := proto.Unmarshal(data, request); err != nil || jsonErr != nil || binaryErr != nil {
			t.Fatal(name, err, jsonErr, binaryErr)
		}
		kept := liveBytes() - before
		runtime.KeepAlive(request)
		runtime.KeepAlive(data)
		if min(fromJSON, fromBinary) < kept || max(fromJSON, fromBinary) > 4*kept {
			t.Errorf("%s keep %d bytes, and the estimates are %d and %d", name, kept, fromJSON, fromBinary)
		}
	}
}

func randomValue(r *rand.Rand, depth int) any {
	switch kind := r.IntN(7); {
	case kind == 0 && depth > 0:
		list := make([]any, r.IntN(4))
		for i := range list {
			list[i] = randomValue(r, depth-1)
		}
		return list
	case kind == 1 && depth > 0:
		return randomObject(r, depth-1)
	}
	return []any{nil, true, 0, -1.5e300, "", `"]}\`, "é\x00<", []any{}, map[string]any{}}[r.IntN(9)]
}

func randomObject(r *rand.Rand, depth int) map[string]any {
	object := map[string]any{}
	for range r.IntN(4) {
		object[[]string{"", "a", `"`, "checks", "é"}[r.IntN(5)]] = randomValue(r, depth)
	}
	return object
}

func TestAContextWithinItsLimitIsNeverRefused(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		context := randomObject(r, 4)
		compact, _ := json.Marshal(context)
		spaced, _ := json.MarshalIndent(context, "", "    ")
		text := fmt.Sprintf(`{"context": %s}`, spaced)
		shape := batchShape(measure.Limits{"veto.v1.BatchCheckRequest.context": len(compact)})
		if _, err := measure.JSON([]byte(text), shape); err != nil {
			t.Fatalf("%s in JSON: %v", compact, err)
		}
		if _, err := measure.Binary(toBinary(t, text), shape, true); err != nil {
			t.Fatalf("%s in binary: %v", compact, err)
		}
	}
}

func TestALimitHoldsHoweverTheInputIsSpelt(t *testing.T) {
	shape := batchShape(measure.Limits{
		"veto.v1.BatchCheckRequest.contextual_tuples": 2,
		"veto.v1.BatchCheckRequest.context":           100,
	})
	for _, text := range []string{
		`{"contextualTuples": [{}, {}, {}]}`,
		`{"contextual_tuples": [{}, {}, {}]}`,
		`{"\u0063ontextualTuples":[{},{},{}]}`,
		`{"context": {"a": "\\\"]}\\"}, "contextualTuples": [{}, {}, {}]}`,
		`{"contextualTuples": [{}, {}, {}, not JSON`,
	} {
		if _, err := measure.JSON([]byte(text), shape); err == nil || !strings.Contains(err.Error(), "limit of 2") {
			t.Errorf("%s gave %v", text, err)
		}
	}
	// Two occurrences of a message are merged into one.
	half := toBinary(t, `{"context": {"a": [`+many("0", 30)+`]}}`)
	if _, err := measure.Binary(half, shape, false); err != nil {
		t.Error(err)
	}
	if _, err := measure.Binary(append(half, half...), shape, false); err == nil {
		t.Error("a context in two parts passed its limit")
	}
	deep := `{"checks": [{"context": {"a": ` + strings.Repeat("[", 1<<20)
	if _, err := measure.JSON([]byte(deep), shape); err == nil || !strings.Contains(err.Error(), "nested") {
		t.Errorf("a deep context gave %v", err)
	}
}

// FuzzMeasuring shows that no input makes measuring panic, and that what it lets through is within the limits.
func FuzzMeasuring(f *testing.F) {
	f.Add([]byte(`{"checks": [{"context": {"a": ["\`))
	f.Add([]byte(`{"checks": [{}, {}], "consistency": {"fullyConsistent": true}}`))
	f.Add([]byte("\x0a\x00\x0a\x02\x22\x00\x12\x05"))
	shape := batchShape(measure.Limits{"veto.v1.BatchCheckRequest.checks": 2})
	f.Fuzz(func(t *testing.T, data []byte) {
		var fromJSON, fromBinary vetov1.BatchCheckRequest
		if _, err := measure.JSON(data, shape); err == nil {
			_ = protojson.Unmarshal(data, &fromJSON)
		}
		if _, err := measure.Binary(data, shape, false); err == nil {
			_ = proto.Unmarshal(data, &fromBinary)
		}
		if len(fromJSON.Checks) > 2 || len(fromBinary.Checks) > 2 {
			t.Errorf("%q passed with more than two checks", data)
		}
	})
}
