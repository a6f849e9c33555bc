package cli

import "runtime/debug"

// version is set for a release with
//
//	-ldflags "-X github.com/processord/processord/internal/cli.version=v1.2.3"
var version string

// Version returns the release that this program was built as. Without one it
// is the module's version, which the Go tool derives from the commit.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
