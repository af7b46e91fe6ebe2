// Command apiguard fails if a module's Go API would break a program that was
// written against its release. It is a module of its own, to keep its
// dependencies out of Veto's.
//
//	apiguard BASELINE MODULE_DIR         compares
//	apiguard -write BASELINE MODULE_DIR  records a release
package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"go/token"
	"go/types"
	"os"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"
)

func main() {
	write := flag.Bool("write", false, "record the module's API in the baseline")
	flag.Parse()
	if flag.NArg() != 2 {
		fmt.Fprintln(os.Stderr, "usage: apiguard [-write] BASELINE MODULE_DIR")
		os.Exit(2)
	}
	if err := run(flag.Arg(0), flag.Arg(1), *write); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(baseline, dir string, write bool) error {
	current, err := exportAPI(dir)
	if err != nil {
		return err
	}
	if write {
		return os.WriteFile(baseline, current, 0o644)
	}
	released, err := os.ReadFile(baseline)
	if err != nil {
		return err
	}
	breaks, err := breakingChanges(released, current)
	if err != nil || len(breaks) == 0 {
		return err
	}
	return fmt.Errorf("these changes break the released Go API:\n  %s", strings.Join(breaks, "\n  "))
}

// exportAPI returns the export data of one package that holds the module's whole API.
func exportAPI(dir string) ([]byte, error) {
	mode := packages.NeedName | packages.NeedTypes | packages.NeedModule
	loaded, err := packages.Load(&packages.Config{Dir: dir, Mode: mode}, "./...")
	if err != nil {
		return nil, err
	}
	if len(loaded) == 0 || packages.PrintErrors(loaded) > 0 {
		return nil, errors.New("the module in " + dir + " does not compile")
	}
	merged := newMerger(loaded[0].Module.Path)
	for _, pkg := range loaded {
		if pkg.Name != "main" && !slices.Contains(strings.Split(pkg.PkgPath, "/"), "internal") {
			merged.addPackage(pkg.Types)
		}
	}
	var data bytes.Buffer
	err = gcexportdata.Write(&data, token.NewFileSet(), merged.into)
	return data.Bytes(), err
}

func breakingChanges(released, current []byte) ([]string, error) {
	var versions []*types.Package
	for _, data := range [][]byte{released, current} {
		pkg, err := gcexportdata.Read(bytes.NewReader(data), token.NewFileSet(), map[string]*types.Package{}, mergedPath)
		if err != nil {
			return nil, err
		}
		versions = append(versions, pkg)
	}
	var breaks []string
	for _, change := range apidiff.Changes(versions[0], versions[1]).Changes {
		if !change.Compatible {
			breaks = append(breaks, strings.ReplaceAll(change.Message, exportedMark, ""))
		}
	}
	return breaks, nil
}
