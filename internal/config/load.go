package config

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// maxFileSize is far above any real configuration. It stops a wrong path, such
// as that of a database dump, from filling the memory.
const maxFileSize = 16 << 20

// Options says what the program knows besides the file.
type Options struct {
	// DatabaseURL replaces database.url, whose variables then need not be set.
	DatabaseURL string
	// NoDatabaseURL ignores database.url, for a program that brings its own database.
	NoDatabaseURL bool
	// OptionalDatabaseURL lets the file leave database.url out.
	OptionalDatabaseURL bool
	// HandlersInCode allows processors without handlers and a file without
	// streams, for a program that adds its own and then calls Validate.
	HandlersInCode bool
	// LookupEnv finds the value of ${NAME}. Nil means the process's environment.
	LookupEnv func(name string) (string, bool)
}

// Load reads the configuration at path. Relative paths in it start from the
// file's folder. If the file has mistakes, the error is an *Error.
func Load(path string, o Options) (*Config, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	c, err := Parse(path, data, o)
	if err != nil {
		return nil, err
	}
	for _, s := range c.Streams {
		if s.Atom != nil {
			s.Atom.TLS.resolve(filepath.Dir(path))
		}
	}
	return c, nil
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than %d MiB", path, maxFileSize>>20)
	}
	return data, err
}

func (t *TLS) resolve(dir string) {
	for _, path := range []*string{&t.CA, &t.Cert, &t.Key} {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
}

// Parse reads a configuration in YAML or JSON, which messages call name. Its
// error is an *Error that holds every mistake.
func Parse(name string, data []byte, o Options) (*Config, error) {
	root, mistake := parseDocument(data)
	if mistake != nil {
		return nil, &Error{File: name, Mistakes: []Mistake{*mistake}}
	}
	if o.LookupEnv == nil {
		o.LookupEnv = os.LookupEnv
	}
	c := New()
	c.source = source{file: name, spots: map[place]spot{}}
	r := &reader{report: newReport(c.source), options: o}
	readConfig(r.value("", root.Line, root), c)
	r.excused, r.reported = r.reported, map[place]bool{}
	r.checkComplete(c)
	c.validate(r.report)
	if err := r.err(); err != nil {
		return nil, err
	}
	return c, nil
}
