package main

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/embedded"
)

// stopPatience is how long the nodes get to shut down.
const stopPatience = 20 * time.Second

//go:embed *.yaml *.sql
var files embed.FS

// service is a database and the node that runs beside it.
type service struct {
	name, databaseURL string
	db                *pgx.Conn
	node              *rig.Node
}

// shop is the three services, on one Postgres in a temporary folder.
type shop struct {
	payments, ordering, logistics service

	dir      string
	postgres *embedded.Server
}

func (s *shop) services() []*service { return []*service{&s.payments, &s.ordering, &s.logistics} }

// open starts everything. The caller must close the shop.
func open(ctx context.Context) (_ *shop, err error) {
	s := &shop{payments: service{name: "payments"}, ordering: service{name: "ordering"}, logistics: service{name: "logistics"}}
	defer func() {
		if err != nil {
			err = errors.Join(err, s.close())
		}
	}()
	if s.dir, err = os.MkdirTemp("", "processord-shop-"); err != nil {
		return nil, err
	}
	if s.postgres, err = embedded.Start(ctx, embedded.Options{DataDir: s.dir}); err != nil {
		return nil, err
	}
	if err := s.start(ctx, &s.payments); err != nil {
		return nil, err
	}
	if err := s.start(ctx, &s.ordering, "PAYMENTS_FEED_URL="+s.payments.node.URL("/feeds/payments")); err != nil {
		return nil, err
	}
	return s, s.start(ctx, &s.logistics, "ORDERING_FEED_URL="+s.ordering.node.URL("/feeds/orders"))
}

// start gives a service a database with NAME.sql in it, and a node that runs NAME.yaml.
func (s *shop) start(ctx context.Context, v *service, env ...string) error {
	schema, schemaErr := files.ReadFile(v.name + ".sql")
	config, configErr := files.ReadFile(v.name + ".yaml")
	err := errors.Join(schemaErr, configErr, v.createDatabase(ctx, s.postgres.URL()))
	if err == nil {
		_, err = v.db.Exec(ctx, string(schema))
	}
	if err == nil {
		env = append(env, strings.ToUpper(v.name)+"_DATABASE_URL="+v.databaseURL)
		v.node, err = rig.Start(ctx, rig.Options{ID: v.name, Config: string(config), Dir: s.dir, Env: env})
	}
	if err != nil {
		return fmt.Errorf("%s: %w", v.name, err)
	}
	return nil
}

func (v *service) createDatabase(ctx context.Context, adminURL string) error {
	u, err := url.Parse(adminURL)
	if err != nil {
		return err
	}
	admin, err := pgx.Connect(ctx, adminURL)
	if err != nil {
		return err
	}
	defer admin.Close(ctx)
	if _, err := admin.Exec(ctx, "CREATE DATABASE "+v.name); err != nil {
		return err
	}
	u.Path = v.name
	v.databaseURL = u.String()
	v.db, err = pgx.Connect(ctx, v.databaseURL)
	return err
}

func (s *shop) close() (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), stopPatience)
	defer cancel()
	for _, v := range slices.Backward(s.services()) {
		if v.node != nil {
			err = errors.Join(err, v.node.Stop(ctx))
		}
		if v.db != nil {
			err = errors.Join(err, v.db.Close(ctx))
		}
	}
	if s.postgres != nil {
		// Its data is about to be removed, so a checkpoint would be wasted.
		err = errors.Join(err, s.postgres.Crash())
	}
	return errors.Join(err, os.RemoveAll(s.dir))
}
