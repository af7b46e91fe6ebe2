// Package schema compiles Veto's schema language: SpiceDB's, with levels,
// capabilities, presets, rules and renames added.
//
// [Compile] and [CompileFile] check a text and return a [Schema], in which every
// relation, permission and capability level is an [Expr] of one small algebra.
// They report all faults at once, as [Errors]. [Format], [Lint], [Diff] and
// [Graph] are the tools behind the "veto schema" commands.
package schema
