package compat

import (
	"fmt"
	"go/token"
	"go/types"
	"iter"
	"slices"
	"strings"
)

const module = "github.com/processord/processord"

// features lists what a package exports, a line for each thing that a program can rely on.
// The names of parameters are left out, since no program can.
func features(pkg *types.Package) (lines []string) {
	s := speller{pkg}
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch o := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			lines = append(lines, fmt.Sprintf("const %s %s = %s", name, s.typ(o.Type()), o.Val().ExactString()))
		case *types.Var:
			lines = append(lines, "var "+name+" "+s.typ(o.Type()))
		case *types.Func:
			lines = append(lines, "func "+name+s.signature(o.Signature()))
		case *types.TypeName:
			lines = append(lines, s.declaration(o)...)
		}
	}
	for i := range lines {
		lines[i] = "pkg " + s.qualifier(pkg) + ", " + lines[i]
	}
	return lines
}

// speller writes types as they are seen from one package.
type speller struct{ pkg *types.Package }

func (s speller) declaration(o *types.TypeName) (lines []string) {
	if alias, ok := o.Type().(*types.Alias); ok {
		return []string{"type " + o.Name() + s.typeParams(alias.TypeParams()) + " = " + s.typ(alias.Rhs())}
	}
	named := o.Type().(*types.Named)
	head := "type " + o.Name() + s.typeParams(named.TypeParams())
	switch u := named.Underlying().(type) {
	case *types.Interface:
		return s.interfaceLines(head+" interface", u)
	case *types.Struct:
		lines = append(s.fieldLines(head+" struct", u), head+" struct")
		if types.Comparable(named) {
			lines = append(lines, head+" struct, comparable")
		}
	default:
		lines = []string{head + " " + s.typ(u)}
	}
	onValue := types.NewMethodSet(named)
	for m := range types.NewMethodSet(types.NewPointer(named)).Methods() {
		receiver := o.Name()
		if onValue.Lookup(s.pkg, m.Obj().Name()) == nil {
			receiver = "*" + receiver
		}
		if m.Obj().Exported() {
			lines = append(lines, "method ("+receiver+") "+m.Obj().Name()+s.signature(m.Type().(*types.Signature)))
		}
	}
	return lines
}

func (s speller) fieldLines(head string, t *types.Struct) (lines []string) {
	for f := range t.Fields() {
		switch inner, isStruct := f.Type().Underlying().(*types.Struct); {
		case f.Exported() && f.Embedded():
			lines = append(lines, head+", embedded "+s.typ(f.Type()))
		case f.Exported():
			lines = append(lines, head+", "+f.Name()+" "+s.typ(f.Type()))
		case f.Embedded() && isStruct:
			lines = append(lines, s.fieldLines(head, inner)...)
		}
	}
	return lines
}

// An interface that programs implement gets a line with all of its methods, which one more
// therefore changes. A gRPC client is not among those: it grows with its service.
func (s speller) interfaceLines(head string, t *types.Interface) (lines []string) {
	var names []string
	for m := range t.Methods() {
		if m.Exported() {
			names = append(names, m.Name())
			lines = append(lines, head+", "+m.Name()+s.signature(m.Signature()))
		}
	}
	if len(names) < t.NumMethods() || strings.HasSuffix(head, "ServiceClient interface") {
		return append(lines, head)
	}
	slices.Sort(names)
	return append(lines, head, head+" { "+strings.Join(names, ", ")+" }")
}

func (s speller) typ(t types.Type) string {
	switch t := t.(type) {
	case *types.Named:
		return s.name(t.Obj(), t.TypeArgs())
	case *types.Alias:
		return s.name(t.Obj(), t.TypeArgs())
	case *types.TypeParam:
		return fmt.Sprint("$", t.Index())
	case *types.Pointer:
		return "*" + s.typ(t.Elem())
	case *types.Slice:
		return "[]" + s.typ(t.Elem())
	case *types.Map:
		return "map[" + s.typ(t.Key()) + "]" + s.typ(t.Elem())
	case *types.Signature:
		return "func" + s.signature(t)
	case *types.Interface:
		if t.Empty() {
			return "any"
		}
	}
	return types.TypeString(t, s.qualifier)
}

func (s speller) name(o *types.TypeName, args *types.TypeList) string {
	name := o.Name()
	if o.Pkg() != nil && o.Pkg() != s.pkg {
		name = s.qualifier(o.Pkg()) + "." + name
	}
	return name + list("[", args.Types(), s.typ, "]")
}

// qualifier gives others' packages by their whole path, because a new major version is another type.
func (speller) qualifier(pkg *types.Package) string {
	if pkg.Path() == module {
		return pkg.Name()
	}
	return strings.TrimPrefix(pkg.Path(), module+"/")
}

func (s speller) signature(t *types.Signature) string {
	var params []string
	for p := range t.Params().Variables() {
		params = append(params, s.typ(p.Type()))
	}
	if last := len(params) - 1; t.Variadic() {
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	before, after := " (", ")"
	if t.Results().Len() == 1 {
		before, after = " ", ""
	}
	results := list(before, t.Results().Variables(), func(v *types.Var) string { return s.typ(v.Type()) }, after)
	return s.typeParams(t.TypeParams()) + "(" + strings.Join(params, ", ") + ")" + results
}

func (s speller) typeParams(params *types.TypeParamList) string {
	return list("[", params.TypeParams(), func(p *types.TypeParam) string { return s.typ(p) + " " + s.typ(p.Constraint()) }, "]")
}

// list spells items between before and after, or returns "" if there are none.
func list[T any](before string, items iter.Seq[T], spell func(T) string, after string) string {
	var spelled []string
	for item := range items {
		spelled = append(spelled, spell(item))
	}
	if len(spelled) == 0 {
		return ""
	}
	return before + strings.Join(spelled, ", ") + after
}
