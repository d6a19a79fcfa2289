// Package fom reads HLA federation object models and encodes values by them.
//
// A [Module] is one file, in the XML of IEEE 1516-2025, -2010 or -2000 or in the
// FED format of HLA 1.3. A [Model] is a set of modules merged with the
// standard's management classes and data types. It finds classes by name and by
// handle, and each [DataType] turns Go values into bytes and back, as
// IEEE 1516.2, the Object Model Template, lays them out.
//
// Nothing here changes once it is made, so all of it is safe for concurrent use.
// A handle depends only on the name of what it stands for. So every node finds
// the same handles, in whatever order modules arrive.
package fom
