// Package dashboard holds the web page that every node serves, and what it needs
// besides the node's API. The page is plain JavaScript modules, served as written.
package dashboard

import (
	"embed"
	"io/fs"
	"net/http"
	"path"
)

// Path is where the page is.
const Path = "/ui/"

// policy lets the page reach only its node, and has the browser refuse to take any string for markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

//go:embed page
var files embed.FS

// types does not depend on the system's table, which on Windows may call a script plain text.
var types = map[string]string{".html": "text/html; charset=utf-8", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

// Serve adds the page's files to mux. They hold no data, so they need no token.
func Serve(mux *http.ServeMux) {
	entries, _ := fs.ReadDir(files, "page") // it is embedded
	for _, entry := range entries {
		name := entry.Name()
		content, _ := files.ReadFile("page/" + name)
		kind := types[path.Ext(name)]
		if name == "index.html" {
			name = "{$}"
		}
		mux.HandleFunc("GET "+Path+name, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", kind)
			w.Header().Set("Content-Security-Policy", policy)
			w.Header().Set("Referrer-Policy", "no-referrer")
			_, _ = w.Write(content) // it fails only if the browser has gone
		})
	}
}
