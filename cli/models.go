package cli

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/scenario"
)

type listedModel struct {
	Name   string        `json:"name"`
	Time   string        `json:"time"`
	Params []listedParam `json:"params"`
}

type listedParam struct {
	Name string `json:"name"`
	modelabi.Shape
	Default json.RawMessage `json:"default"`
	Help    string          `json:"help"`
}

func (a *app) modelsCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "models [MODEL...]",
		Short: "List this program's models, with their parameters",
		Example: `  p2pfed models
  p2pfed models phold --json`,
		RunE: func(_ *cobra.Command, names []string) error {
			var all []listedModel
			for _, name := range a.modelNames() {
				all = append(all, listModel(a.catalog[name]))
			}
			listed, err := choose("model", all, func(m listedModel) string { return m.Name }, names)
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(map[string][]listedModel{"models": listed})
			}
			var tables []string
			for _, m := range listed {
				tables = append(tables, m.table())
			}
			_, err = fmt.Fprint(stdout, strings.Join(tables, "\n"))
			return err
		},
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func (a *app) modelNames() []string { return slices.Sorted(maps.Keys(a.catalog)) }

func listModel(def *modelabi.Definition) listedModel {
	m := listedModel{Name: def.Name, Time: def.Time.String(), Params: []listedParam{}}
	for _, p := range def.Params {
		m.Params = append(m.Params, listedParam{p.Name, p.Shape, p.Default, p.Help})
	}
	return m
}

func (m listedModel) table() string {
	title := fmt.Sprintf("%s, in %s time", oneLine(m.Name), m.Time)
	if len(m.Params) == 0 {
		return title + ", has no parameters\n"
	}
	rows := [][]string{{"  PARAMETER", "TYPE", "DEFAULT", "MIN", "MAX", "MEANING"}}
	for _, p := range m.Params {
		kind := p.Type
		if p.List {
			kind = "list of " + kind + "s"
		}
		rows = append(rows, []string{"  " + p.Name, kind, string(p.Default), p.Min.String(), p.Max.String(), p.Help})
	}
	return title + "\n" + columns(rows)
}

func (a *app) schemaCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "schema",
		Short: "Print a JSON Schema of scenario files, for editors",
		Long: `Print a JSON Schema of scenario files, with the parameters of this program's models.
An editor with a YAML language server uses it for a scenario that starts with:

  # yaml-language-server: $schema=scenario.schema.json`,
		Example: `  p2pfed schema > scenario.schema.json`,
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			_, err := stdout.Write(scenario.Schema(a.catalog))
			return err
		},
	}
	addJSONFlag(cmd, new(bool)) // it prints nothing else anyway
	return cmd
}
