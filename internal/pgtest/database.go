package pgtest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

const insufficientPrivilege = "42501"

// URL returns the URL of an empty database that is dropped when the test ends.
// Where the server lets us create roles, the URL's role is the test's own: it
// owns the database and is no superuser.
func URL(t testing.TB) string {
	t.Helper()
	admin, err := shared.url()
	if err != nil {
		t.Fatalf("%v\nTo use a server that is already running, set %s.", err, envURL)
	}
	name := "processord_test_" + strings.ToLower(rand.Text()[:16])
	t.Cleanup(func() {
		if err := dropDatabase(admin, name); err != nil {
			t.Errorf("drop test database %s: %v", name, err)
		}
	})
	u, err := createDatabase(admin, name)
	if err != nil {
		t.Fatalf("create test database: %v", err)
	}
	return u
}

// createDatabase creates a database and, if it may, an owner of the same name.
func createDatabase(admin, name string) (string, error) {
	u, err := url.Parse(admin)
	if err != nil || !strings.HasPrefix(u.Scheme, "postgres") {
		return "", fmt.Errorf("%s is not a postgres:// URL", envURL)
	}
	query := u.Query()
	query.Del("dbname")
	create := "CREATE DATABASE " + name + " TEMPLATE template0"
	if os.Getenv(envURL) == "" {
		// Half the work, where the checkpoints that it needs do not wait for a disk.
		create += " STRATEGY FILE_COPY"
	}

	password := rand.Text()
	// Only a member of a role may give it a database, superusers aside.
	switch err := execute(admin, "CREATE ROLE "+name+" LOGIN PASSWORD '"+password+"' ROLE CURRENT_USER"); {
	case err == nil:
		create += " OWNER " + name
		u.User = url.UserPassword(name, password)
		query.Del("user")
		query.Del("password")
	case !denied(err):
		return "", err
	}
	u.Path, u.RawQuery = "/"+name, query.Encode()
	return u.String(), execute(admin, create)
}

func dropDatabase(admin, name string) error {
	if err := execute(admin, "DROP DATABASE IF EXISTS "+name+" WITH (FORCE)"); err != nil {
		return err
	}
	if err := execute(admin, "DROP ROLE IF EXISTS "+name); !denied(err) {
		return err
	}
	return nil
}

func denied(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Code == insufficientPrivilege
}

// execute runs sql on a connection of its own.
func execute(databaseURL, sql string) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := pgconn.Connect(ctx, databaseURL)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return conn.Exec(ctx, sql).Close()
}
