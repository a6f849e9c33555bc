package config

func readConfig(root value, c *Config) {
	root.fields(func(m *mapping) {
		m.get("database").fields(func(m *mapping) { readDatabase(m, &c.Database) })
		m.get("cluster").fields(func(m *mapping) {
			m.get("claim_timeout").duration(&c.Cluster.ClaimTimeout)
			m.get("auto_rebalance").flag(&c.Cluster.AutoRebalance)
		})
		m.get("streams").each(func(name string, v value) { c.Streams[name] = readStream(name, v) })
		m.get("processors").each(func(name string, v value) { c.Processors[name] = readProcessor(name, v) })
		m.get("queries").each(func(name string, v value) { c.Queries[name] = readQuery(name, v) })
	})
	if o := root.options; o.DatabaseURL != "" {
		c.Database.URL = o.DatabaseURL
	}
}

// checkComplete reports what a file must hold unless the program supplies it.
func (r *reader) checkComplete(c *Config) {
	o := r.options
	if url := databaseKey.key("url"); c.Database.URL == "" && !o.NoDatabaseURL && !o.OptionalDatabaseURL {
		r.addAt(max(r.lineOf(url), 1), url, "is missing; give a Postgres URL here or with --database-url")
	}
	if o.HandlersInCode {
		return
	}
	if len(c.Streams) == 0 {
		r.add(streamsKey, "the configuration has no stream; add at least one")
	}
	for _, name := range sortedKeys(c.Processors) {
		if len(c.Processors[name].Handlers) == 0 {
			r.add(processorsKey.key(name).key("handlers"), "the processor has no handler; add at least one, or run the Go program that has its handlers")
		}
	}
}

func readDatabase(m *mapping, d *Database) {
	if url := m.get("url"); m.options.DatabaseURL == "" && !m.options.NoDatabaseURL {
		var written string
		if url.word(&written); written != "" && !isDatabaseURL(written) {
			url.fail("expected a URL such as postgres://host:5432/name; special characters in a password need percent-encoding")
		}
		d.URL = written
	}
	m.get("schema").word(&d.Schema)
	m.get("max_connections").number(&d.MaxConnections)
	m.get("pooler").flag(&d.Pooler)
}

func readQuery(name string, v value) *Query {
	q := &Query{Name: name}
	v.fields(func(m *mapping) {
		m.get("sql").text(&q.SQL)
		m.get("processor").word(&q.Processor)
		m.get("auth_token").word(&q.AuthToken)
		m.get("public").flag(&q.Public)
	})
	return q
}
