// Package manual reads README.md and docs/*.md, so that tests can hold them to
// the program. Its own tests check the links, the Go and the scenarios, and with
// -guides follow each page; package cli checks the command lines.
//
// If a link to a Go file reads as inline code, that code must be the end of the
// file's path, or a function, type or method (Type.Method) that the file declares.
//
// A page is followed from top to bottom, in an empty folder with a new home and a
// network of only loopback. What is done with a fenced block depends on its language:
//
//	sh          It is run, and each command must succeed.
//	console     The lines that start with "$ " are sh, and the others their output.
//	text, json  Its lines must come, in order, in the output of the last sh.
//	            "..." stands for anything, and the amount of space does not count.
//	go          It is type-checked, as declarations or as statements. Imports are
//	            implied, and the blocks of a page share one package.
//	yaml        It is parsed as a scenario.
//
// A block whose paragraph says "Save this as `NAME`" is written to that file
// instead. Go in it must compile, and any other file must be named in a later block.
// A block that none of this covers fails the tests, unless a marker skips it.
//
// In commands, /path/to/clone and $CLONE are a copy of the repository. INVITATION and
// RUN are what "invite" and "run --detach" last printed, and another word in capitals
// is the variable of that name, if it is set. A node goes on running once it is
// ready, as in another terminal, and a second one gets its own default folder, as on
// another machine.
//
// Markers are HTML comments before a block, such as <!-- test: skip it needs Java -->:
//
//	skip REASON           Only its command lines are checked.
//	skip `PREFIX` REASON  Likewise, but for the commands that start so.
//	needs PROGRAM...      It is run only where these are installed.
//	run COMMANDS          A step that readers do not see. It needs no block.
//	given TEXT            Go declarations that it needs, or YAML that goes before it.
//	quotes FILE           Its lines must come in that file, as output does.
//	varies REGEXP         What this matches in the shown output may differ.
//	interrupt REGEXP      A command whose output matches this gets Ctrl-C.
package manual
