package migrations

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"testing"
)

// released lists the files that databases have had, in order, as sha256sum prints them.
var released = []string{
	"0335bb152c17f9fcd456e96fd040d7a7cd46dc134c7d2c90fc2d858052709d9d  sql/0001_schema.sql",
}

func TestAReleasedFileIsNeverEdited(t *testing.T) {
	t.Parallel()
	names, err := fs.Glob(files, "sql/*.sql")
	must(t, err)
	if len(names) < len(released) {
		t.Fatalf("the files are %q, though %d have been released", names, len(released))
	}
	for i, want := range released {
		text, err := files.ReadFile(names[i])
		must(t, err)
		if got := fmt.Sprintf("%x  %s", sha256.Sum256(text), names[i]); got != want {
			t.Errorf("existing databases will not get this change; put it in a new file\n got %s\nwant %s", got, want)
		}
	}
}
