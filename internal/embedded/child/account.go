package child

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// Account is whom a child runs as. The zero value is this process's own user.
type Account struct {
	credential *syscall.Credential
}

// Unprivileged returns this process's own account or, for root, that of nobody.
func Unprivileged() (Account, error) {
	if os.Geteuid() != 0 {
		return Account{}, nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return Account{}, fmt.Errorf(`root needs a user "nobody" to run Postgres as; add it, or run as another user: %w`, err)
	}
	// On macOS these are negative.
	uid, uidErr := strconv.ParseInt(nobody.Uid, 10, 64)
	gid, gidErr := strconv.ParseInt(nobody.Gid, 10, 64)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return Account{}, fmt.Errorf("ids of the user nobody: %w", err)
	}
	return Account{&syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}, nil
}

// Owner returns the account that owns a file. It reports false if that is root,
// or someone whom this process cannot become.
func Owner(info fs.FileInfo) (Account, bool) {
	stat, ok := info.Sys().(*syscall.Stat_t)
	switch {
	case !ok || stat.Uid == 0:
		return Account{}, false
	case os.Geteuid() == 0:
		return Account{&syscall.Credential{Uid: stat.Uid, Gid: stat.Gid}}, true
	}
	return Account{}, int(stat.Uid) == os.Geteuid()
}

// Other reports whether the account is not this process's own.
func (a Account) Other() bool { return a.credential != nil }

// Give makes the account the owner of a file that this process created.
func (a Account) Give(path string) error {
	if !a.Other() {
		return nil
	}
	return os.Lchown(path, int(a.credential.Uid), int(a.credential.Gid))
}
