package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"
)

// fileTime is the time of every file in an archive. Their real times would make each build differ.
var fileTime = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

type file struct {
	name string
	mode fs.FileMode
	data []byte
}

// readManual returns the README, the docs, and the examples that those link to.
func readManual(root fs.FS) (files []file, err error) {
	kinds := []string{".md", ".svg", ".png", ".json", ".yaml", ".xml", ".go"}
	for _, top := range []string{"README.md", "docs", "simulations"} {
		err = errors.Join(err, fs.WalkDir(root, top, func(name string, entry fs.DirEntry, err error) error {
			switch {
			case err != nil:
			case entry.IsDir() && entry.Name() == "testdata":
				return fs.SkipDir
			case !entry.IsDir() && slices.Contains(kinds, path.Ext(name)) && !strings.HasSuffix(name, "_test.go"):
				var data []byte
				data, err = fs.ReadFile(root, name)
				files = append(files, file{name, 0o644, data})
			}
			return err
		}))
	}
	return files, err
}

// archive packs the program and the manual into a folder of the archive's name.
func (p program) archive(manual []file) (name string, data []byte, err error) {
	folder := fmt.Sprintf("p2pfed-%s-%s-%s", p.Version, p.OS, p.Arch)
	command, extension, pack := "p2pfed", ".tar.gz", writeTar
	if p.OS == "windows" {
		command, extension, pack = "p2pfed.exe", ".zip", writeZip
	}
	files := append([]file{{command, 0o755, p.code}, {"NOTICES.txt", 0o644, p.notices}}, manual...)
	for i := range files {
		files[i].name = folder + "/" + files[i].name
	}
	var packed bytes.Buffer
	err = pack(&packed, files)
	return folder + extension, packed.Bytes(), err
}

func writeTar(w io.Writer, files []file) error {
	compressed := gzip.NewWriter(w)
	archive := tar.NewWriter(compressed)
	for _, f := range files {
		if err := archive.WriteHeader(&tar.Header{Name: f.name, Mode: int64(f.mode), Size: int64(len(f.data)), ModTime: fileTime}); err != nil {
			return err
		}
		if _, err := archive.Write(f.data); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), compressed.Close())
}

func writeZip(w io.Writer, files []file) error {
	archive := zip.NewWriter(w)
	for _, f := range files {
		header := &zip.FileHeader{Name: f.name, Method: zip.Deflate, Modified: fileTime}
		header.SetMode(f.mode)
		entry, err := archive.CreateHeader(header)
		if err != nil {
			return err
		}
		if _, err := entry.Write(f.data); err != nil {
			return err
		}
	}
	return archive.Close()
}
