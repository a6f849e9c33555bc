package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/node"
)

func (p Program) newCheckCommand() *cobra.Command {
	var f nodeFlags
	cmd := &cobra.Command{
		Use:   "check -c FILE",
		Short: "Validate a configuration, and its SQL where a database is reachable",
		Long: `Lists every mistake in a configuration. Where the database answers, it also runs
any new setup and prepares all SQL, in a transaction that it rolls back.`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := p.load(f.configPath, config.Options{DatabaseURL: f.databaseURL, OptionalDatabaseURL: true})
			if err != nil {
				return err
			}
			verdict, err := p.checkSQL(cmd, cfg)
			if err != nil {
				return fmt.Errorf("%s: %w", f.configPath, err)
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), cli.Lines(f.configPath+" is valid"+verdict))
			return err
		},
	}
	f.addConfig(cmd)
	_ = cmd.MarkFlagRequired("config")
	return cmd
}

// checkSQL returns the end of the sentence that calls the file valid.
func (p Program) checkSQL(cmd *cobra.Command, cfg *config.Config) (string, error) {
	named := cfg.Database.URL != ""
	// A node makes no connection by being built, and building it finds mistakes of its own.
	cfg.Database.URL = cmp.Or(cfg.Database.URL, "postgres://")
	n, err := p.newNode(node.Options{Config: cfg, Logger: hclog.NewNullLogger()})
	if err != nil {
		return "", err
	}
	defer n.Close()
	if !named {
		return ". Its SQL was not checked, because it names no database; give one with --database-url.", nil
	}
	mistakes, err := n.Check(cmd.Context())
	switch {
	case database.IsLost(err) && cmd.Context().Err() == nil:
		return ". Its SQL was not checked, because the database cannot be reached: " + database.Message(err), nil
	case err != nil:
		return "", err
	case len(mistakes) == 0:
		return ", and the database accepts its SQL.", nil
	}
	lines := []string{"the database refuses its SQL"}
	for _, mistake := range mistakes {
		lines = append(lines, strings.Split(database.Message(mistake), "\n")...)
	}
	return "", errors.New(strings.Join(lines, "\n  "))
}
