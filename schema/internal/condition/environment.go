// Package condition compiles and runs the CEL of caveats. It adds the types of
// their parameters, three functions, and a meter that bounds the work of a run.
package condition

import (
	"fmt"
	"net/netip"
	"reflect"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

var addressType = cel.OpaqueType("ipaddress")

const isSubtreeOfName = "isSubtreeOf"

var baseEnvironment = sync.OnceValues(func() (*cel.Env, error) {
	anyMap := cel.MapType(cel.StringType, cel.DynType)
	subtree := func(a, b ref.Val) ref.Val { return types.Bool(isSubtree(a, b)) }
	return cel.NewEnv(
		cel.OptionalTypes(),
		cel.EnableMacroCallTracking(),
		cel.DefaultUTCTimeZone(true),
		cel.CrossTypeNumericComparisons(true),
		cel.EagerlyValidateDeclarations(true),
		cel.Function("ipaddress", cel.Overload(
			"string_to_ipaddress", []*cel.Type{cel.StringType}, addressType, cel.UnaryBinding(toAddress))),
		cel.Function("in_cidr", cel.MemberOverload(
			"ipaddress_in_cidr", []*cel.Type{addressType, cel.StringType}, cel.BoolType, cel.BinaryBinding(inCIDR))),
		cel.Function(isSubtreeOfName, cel.MemberOverload(
			"map_is_subtree_of", []*cel.Type{anyMap, anyMap}, cel.BoolType, cel.BinaryBinding(subtree))),
	)
})

// environment returns the CEL environment of a caveat with these variables.
func environment(variables []cel.EnvOption) (*cel.Env, error) {
	env, err := baseEnvironment()
	if err != nil {
		return nil, err
	}
	return env.Extend(variables...)
}

// toAddress is the function ipaddress("10.0.0.1").
func toAddress(text ref.Val) ref.Val {
	parsed, ok := parseAddress(string(text.(types.String)))
	if !ok {
		return types.NewErr("invalid IP address %.70q", text)
	}
	return parsed
}

// parseAddress drops the zone. With one, an address would be in no range, and so slip past a block list.
func parseAddress(text string) (address, bool) {
	ip, err := netip.ParseAddr(text)
	return address(ip.Unmap().WithZone("")), err == nil
}

// inCIDR can assume that CEL has checked the types of the arguments.
func inCIDR(ip, cidr ref.Val) ref.Val {
	prefix, err := netip.ParsePrefix(string(cidr.(types.String)))
	if err != nil {
		return types.NewErr("invalid CIDR %.70q", cidr)
	}
	if prefix.Addr().Is4In6() && prefix.Bits() >= 96 {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
	}
	return types.Bool(prefix.Contains(netip.Addr(ip.(address))))
}

func isSubtree(a, b ref.Val) bool {
	part, isMap := a.(traits.Mapper)
	whole, bothMaps := b.(traits.Mapper)
	if !isMap || !bothMaps {
		return a.Equal(b) == types.True
	}
	for keys := part.Iterator(); keys.HasNext() == types.True; {
		key := keys.Next()
		if value, found := whole.Find(key); !found || !isSubtree(part.Get(key), value) {
			return false
		}
	}
	return true
}

// address is an IP address as a CEL value.
type address netip.Addr

func (a address) Type() ref.Type              { return addressType }
func (a address) Value() any                  { return netip.Addr(a) }
func (a address) Equal(other ref.Val) ref.Val { return types.Bool(other == ref.Val(a)) }

func (a address) ConvertToNative(to reflect.Type) (any, error) {
	return nil, fmt.Errorf("an ipaddress cannot become a %s", to)
}

func (a address) ConvertToType(to ref.Type) ref.Val {
	if to == types.TypeType {
		return addressType
	}
	return types.NewErr("an ipaddress cannot become a %s", to.TypeName())
}
