package condition

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"math/big"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// Type is the type of a caveat's parameter.
type Type struct {
	Name     string
	Element  *Type // of a list or a map
	unsigned bool
}

var kinds = map[string]struct {
	cel    *cel.Type
	wanted string
}{
	"any":       {cel.DynType, "a JSON value"},
	"bool":      {cel.BoolType, "a bool (true or false)"},
	"string":    {cel.StringType, "a string"},
	"int":       {cel.IntType, "an int (a whole number)"},
	"uint":      {cel.IntType, "a uint (a whole number, not negative)"},
	"double":    {cel.DoubleType, "a double (a number)"},
	"bytes":     {cel.BytesType, "bytes (a string in base64)"},
	"duration":  {cel.DurationType, `a duration such as "1h30m"`},
	"timestamp": {cel.TimestampType, `a timestamp such as "2030-01-31T09:00:00Z"`},
	"ipaddress": {addressType, `an ipaddress such as "10.0.0.1"`},
	"list":      {nil, "a list"},
	"map":       {nil, "a map (an object)"},
}

var (
	anyList = &Type{Name: "list", Element: &Type{Name: "any"}}
	anyMap  = &Type{Name: "map", Element: &Type{Name: "any"}}
)

// TypeNames lists the names that a Type may have.
func TypeNames() []string { return slices.Collect(maps.Keys(kinds)) }

func (t *Type) String() string {
	if t.Element != nil {
		return t.Name + "<" + t.Element.String() + ">"
	}
	return t.Name
}

// setUnsigned chooses whether CEL sees a uint as its uint or as its int.
func (t *Type) setUnsigned(unsigned bool) {
	for ; t != nil; t = t.Element {
		t.unsigned = unsigned
	}
}

// celType returns the type that CEL's checker sees.
func (t *Type) celType() *cel.Type {
	switch {
	case t.Name == "list":
		return cel.ListType(t.Element.celType())
	case t.Name == "map":
		return cel.MapType(cel.StringType, t.Element.celType())
	case t.Name == "uint" && t.unsigned:
		return cel.UintType
	}
	return kinds[t.Name].cel
}

// ParseContext reads one JSON object, keeping numbers exact.
func ParseContext(text string) (map[string]any, error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	value, err := decode(text)
	if err != nil {
		return nil, fmt.Errorf("the context is not valid JSON: %w", err)
	}
	object, ok := value.(map[string]any)
	if !ok {
		return nil, errors.New(`the context must be a JSON object, such as {"ip": "10.0.0.1"}`)
	}
	return object, nil
}

func decode(text string) (value any, err error) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&value); err != nil {
		return nil, err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("there is more text after the value")
	}
	return value, nil
}

// Convert makes a CEL value from a decoded JSON value, or from a Go value that encodes as one.
func (t *Type) Convert(value any) (ref.Val, error) {
	var result ref.Val
	switch v := value.(type) {
	case nil:
		if t.Name == "any" {
			result = types.NullValue
		}
	case bool:
		if t.Name == "bool" || t.Name == "any" {
			result = types.Bool(v)
		}
	case string:
		result = t.fromString(v)
	case json.Number:
		result = t.fromNumber(string(v))
	case float64:
		result = t.fromNumber(strconv.FormatFloat(v, 'f', -1, 64))
	case int:
		result = t.fromNumber(strconv.Itoa(v))
	case time.Duration:
		return t.Convert(v.String())
	case []any:
		switch t.Name {
		case "any":
			return anyList.fromList(v)
		case "list":
			return t.fromList(v)
		}
	case map[string]any:
		switch t.Name {
		case "any":
			return anyMap.fromMap(v)
		case "map":
			return t.fromMap(v)
		}
	default:
		return t.fromGo(v)
	}
	if result == nil {
		text, _ := json.Marshal(value) // only NaN and its like fail, and show as nothing
		return nil, fmt.Errorf("expected %s, got %.70s", kinds[t.Name].wanted, text)
	}
	return result, nil
}

func (t *Type) fromGo(value any) (ref.Val, error) {
	if v := reflect.ValueOf(value); v.Kind() == reflect.Slice && v.Len() == 0 && t.Name == "list" {
		return t.fromList(nil) // a nil slice would encode as null
	}
	text, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	decoded, err := decode(string(text))
	if err != nil {
		return nil, err
	}
	return t.Convert(decoded)
}

// within says where in a list or a map an error is. Past a few levels it adds no more.
func within(place string, err error) error {
	const longestPath = 500
	if len(err.Error()) > longestPath {
		return err
	}
	return fmt.Errorf("%s: %w", place, err)
}

func (t *Type) fromList(list []any) (ref.Val, error) {
	items := make([]ref.Val, len(list))
	for i, item := range list {
		converted, err := t.Element.Convert(item)
		if err != nil {
			return nil, within(fmt.Sprintf("item %d", i), err)
		}
		items[i] = converted
	}
	return types.NewRefValList(types.DefaultTypeAdapter, items), nil
}

func (t *Type) fromMap(object map[string]any) (ref.Val, error) {
	entries := make(map[ref.Val]ref.Val, len(object))
	for key, item := range object {
		converted, err := t.Element.Convert(item)
		if err != nil {
			return nil, within(fmt.Sprintf("key %.70q", key), err)
		}
		entries[types.String(key)] = converted
	}
	return types.NewRefValMap(types.DefaultTypeAdapter, entries), nil
}

// fromString returns nil if the text is not of the type.
func (t *Type) fromString(text string) ref.Val {
	switch t.Name {
	case "string", "any":
		return types.String(text)
	case "bytes":
		if data, err := base64.StdEncoding.DecodeString(text); err == nil {
			return types.Bytes(data)
		}
	case "duration":
		if duration, err := time.ParseDuration(text); err == nil {
			return types.Duration{Duration: duration}
		}
	case "timestamp":
		if instant, err := time.Parse(time.RFC3339, text); err == nil {
			return types.Timestamp{Time: instant.UTC()}
		}
	case "ipaddress":
		if ip, ok := parseAddress(text); ok {
			return ip
		}
	default:
		return t.fromNumber(text)
	}
	return nil
}

// fromNumber returns nil if the decimal text is not of the type.
func (t *Type) fromNumber(text string) ref.Val {
	switch t.Name {
	case "double", "any":
		return parseDouble(text)
	case "int", "uint":
		return t.fromInteger(text)
	}
	return nil
}

func parseDouble(text string) ref.Val {
	if strings.ContainsAny(text, "_xX") { // ParseFloat also reads Go's own literals
		return nil
	}
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return nil
	}
	return types.Double(number)
}

func (t *Type) fromInteger(text string) ref.Val {
	signed, err := strconv.ParseInt(text, 10, 64)
	unsigned := uint64(signed)
	if err != nil {
		// Four bits a digit keep every digit, so no fraction is rounded away.
		number, _, err := big.ParseFloat(text, 10, uint(64+4*len(text)), big.ToNearestEven)
		if err != nil || !number.IsInt() {
			return nil
		}
		signed, _ = number.Int64() // both clamp
		unsigned, _ = number.Uint64()
	}
	switch {
	case t.Name == "uint" && signed < 0:
		return nil
	case t.Name == "uint" && (t.unsigned || unsigned > math.MaxInt64):
		return types.Uint(unsigned)
	}
	return types.Int(signed)
}
