package main

import (
	"go/token"
	"go/types"
	"strings"
)

const (
	mergedPath = "api"
	// exportedMark makes a name such as engine.Open count as exported.
	exportedMark = "API:"
)

// merger copies the declarations of a module's packages into one package.
//
// apidiff knows a type of another package only by its name. So it takes a type
// that moved behind an alias for a break, and misses a field that is removed from
// such a type. Within one package it follows aliases and compares what they mean.
type merger struct {
	module string
	into   *types.Package
	copies map[types.Type]types.Type // of defined types and type parameters
}

func newMerger(module string) *merger {
	into := types.NewPackage(mergedPath, mergedPath)
	return &merger{module: module, into: into, copies: map[types.Type]types.Type{}}
}

func (m *merger) addPackage(pkg *types.Package) {
	for _, name := range pkg.Scope().Names() {
		if object := pkg.Scope().Lookup(name); object.Exported() {
			m.into.Scope().Insert(m.copyObject(object))
		}
	}
}

// qualifiedName is the object's name after the path of its package within the module.
func (m *merger) qualifiedName(object types.Object) string {
	return strings.TrimPrefix(object.Pkg().Path(), m.module+"/") + "." + object.Name()
}

func (m *merger) copyObject(object types.Object) types.Object {
	name := exportedMark + m.qualifiedName(object)
	switch object := object.(type) {
	case *types.Const:
		return types.NewConst(token.NoPos, m.into, name, m.copyType(object.Type()), object.Val())
	case *types.Var:
		return types.NewVar(token.NoPos, m.into, name, m.copyType(object.Type()))
	case *types.Func:
		return types.NewFunc(token.NoPos, m.into, name, m.copySignature(object.Signature(), nil))
	}
	meaning := types.Unalias(object.Type())
	alias, isAlias := object.Type().(*types.Alias)
	if generic, isNamed := meaning.(*types.Named); isNamed && isAlias && alias.TypeParams().Len() > 0 {
		meaning = generic.Origin()
	}
	return types.NewAlias(types.NewTypeName(token.NoPos, m.into, name, nil), m.copyType(meaning)).Obj()
}

func (m *merger) copyType(t types.Type) types.Type {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return m.copyNamed(t)
	case *types.TypeParam:
		return m.copies[t]
	case *types.Pointer:
		return types.NewPointer(m.copyType(t.Elem()))
	case *types.Slice:
		return types.NewSlice(m.copyType(t.Elem()))
	case *types.Array:
		return types.NewArray(m.copyType(t.Elem()), t.Len())
	case *types.Map:
		return types.NewMap(m.copyType(t.Key()), m.copyType(t.Elem()))
	case *types.Chan:
		return types.NewChan(t.Dir(), m.copyType(t.Elem()))
	case *types.Signature:
		return m.copySignature(t, nil)
	case *types.Struct:
		return m.copyStruct(t)
	case *types.Interface:
		return m.copyInterface(t)
	case *types.Union:
		var terms []*types.Term
		for term := range t.Terms() {
			terms = append(terms, types.NewTerm(term.Tilde(), m.copyType(term.Type())))
		}
		return types.NewUnion(terms)
	default:
		return t
	}
}

func (m *merger) copyNamed(t *types.Named) types.Type {
	if t.TypeArgs().Len() > 0 {
		var arguments []types.Type
		for argument := range t.TypeArgs().Types() {
			arguments = append(arguments, m.copyType(argument))
		}
		instance, _ := types.Instantiate(nil, m.copyNamed(t.Origin()), arguments, false) // only validation can fail
		return instance
	}
	pkg := t.Obj().Pkg()
	if pkg == nil || !strings.HasPrefix(pkg.Path()+"/", m.module+"/") {
		return t
	}
	if known, ok := m.copies[t]; ok {
		return known
	}
	// Its name is unexported, so apidiff lets it correspond to a type of any name.
	copied := types.NewNamed(types.NewTypeName(token.NoPos, m.into, m.qualifiedName(t.Obj()), nil), nil, nil)
	m.into.Scope().Insert(copied.Obj())
	m.copies[t] = copied
	copied.SetTypeParams(m.copyTypeParams(t.TypeParams()))
	copied.SetUnderlying(m.copyType(t.Underlying()))
	for method := range t.Methods() {
		signature := m.copySignature(method.Signature(), method.Signature().Recv())
		copied.AddMethod(types.NewFunc(token.NoPos, m.into, method.Name(), signature))
	}
	return copied
}

func (m *merger) copyTypeParams(list *types.TypeParamList) []*types.TypeParam {
	var copies []*types.TypeParam
	for param := range list.TypeParams() {
		copied := types.NewTypeParam(types.NewTypeName(token.NoPos, m.into, param.Obj().Name(), nil), nil)
		m.copies[param] = copied
		copies = append(copies, copied)
	}
	for i, copied := range copies { // a constraint may name any of them
		copied.SetConstraint(m.copyType(list.At(i).Constraint()))
	}
	return copies
}

func (m *merger) copySignature(s *types.Signature, receiver *types.Var) *types.Signature {
	receiverParams := m.copyTypeParams(s.RecvTypeParams())
	typeParams := m.copyTypeParams(s.TypeParams())
	if receiver != nil {
		receiver = types.NewParam(token.NoPos, m.into, "", m.copyType(receiver.Type()))
	}
	return types.NewSignatureType(receiver, receiverParams, typeParams,
		m.copyTuple(s.Params()), m.copyTuple(s.Results()), s.Variadic())
}

func (m *merger) copyTuple(tuple *types.Tuple) *types.Tuple {
	var copies []*types.Var
	for variable := range tuple.Variables() {
		copies = append(copies, types.NewParam(token.NoPos, m.into, "", m.copyType(variable.Type())))
	}
	return types.NewTuple(copies...)
}

func (m *merger) copyStruct(s *types.Struct) *types.Struct {
	var fields []*types.Var
	for field := range s.Fields() {
		copied := types.NewField(token.NoPos, m.into, field.Name(), m.copyType(field.Type()), field.Embedded())
		fields = append(fields, copied)
	}
	return types.NewStruct(fields, nil)
}

func (m *merger) copyInterface(i *types.Interface) *types.Interface {
	var methods []*types.Func
	for method := range i.ExplicitMethods() {
		signature := m.copySignature(method.Signature(), nil)
		methods = append(methods, types.NewFunc(token.NoPos, m.into, method.Name(), signature))
	}
	var embedded []types.Type
	for t := range i.EmbeddedTypes() {
		embedded = append(embedded, m.copyType(t))
	}
	return types.NewInterfaceType(methods, embedded)
}
