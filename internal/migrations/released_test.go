package migrations

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"testing"
)

// released lists the files that databases have had, in order, as sha256sum prints them.
var released = []string{
	"75c78082b05d80f1827fb8945b204f314b634eeecca951910c7f48d7aa5acbb3  sql/0001_schema.sql",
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
