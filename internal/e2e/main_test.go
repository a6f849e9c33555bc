//go:build e2e

package e2e

import (
	"testing"

	"github.com/processord/processord/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }
