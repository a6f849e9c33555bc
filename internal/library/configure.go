package library

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/processord/processord/internal/config"
)

// Configure adds the program's processors to a configuration, and returns every
// mistake in how the two fit together. Nothing can be registered afterwards.
func (p *Program) Configure(cfg *config.Config) error {
	p.frozen.Store(true)
	mistakes := slices.Clone(p.mistakes)
	note := func(subject string, err error) {
		if err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s: %w", subject, err))
		}
	}
	inCode := map[string]bool{}
	for _, proc := range p.processors {
		inCode[proc.Name] = true
		if proc.Subscriber {
			note(proc.String(), proc.checkSubscriber(cfg))
		} else {
			note(proc.String(), proc.configure(cfg))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(cfg.Processors)) {
		if !inCode[name] && len(cfg.Processors[name].Handlers) == 0 {
			note("processor "+name, errNoHandler)
		}
	}
	for _, c := range p.casts {
		note(fmt.Sprintf("cast from %q to %q", c.From, c.To), known(cfg, c.Stream))
	}
	for _, stream := range p.aggregates {
		note("aggregate "+stream, checkAggregate(cfg, stream))
	}
	return errors.Join(mistakes...)
}

var errNoHandler = errors.New("it has no handler; add at least one")

func known(cfg *config.Config, streams ...string) error {
	for _, name := range streams {
		if cfg.Streams[name] == nil {
			return fmt.Errorf(`unknown stream %q; add it under "streams" in the configuration`, name)
		}
	}
	return nil
}

func published(cfg *config.Config, streams ...string) error {
	if err := known(cfg, streams...); err != nil {
		return err
	}
	for _, name := range streams {
		if cfg.Streams[name].HasSource() {
			return fmt.Errorf("stream %s has a source, so nothing is published to it; use a stream without atom or amqp", name)
		}
	}
	return nil
}

func checkAggregate(cfg *config.Config, stream string) error {
	if err := published(cfg, stream); err != nil {
		return err
	}
	switch s := cfg.Streams[stream]; {
	case s.Retention != 0:
		return errors.New("its stream has a retention, but an aggregate is loaded from all of its events; remove retention")
	case s.Aggregate != nil:
		return errors.New("its stream has an aggregate expression, but commands say which aggregate an event belongs to; remove it")
	}
	return nil
}

func (proc *Processor) checkSubscriber(cfg *config.Config) error {
	switch {
	case cfg.Processors[proc.Name] != nil:
		return errors.New("the configuration has a processor of the same name")
	case len(proc.Streams) == 0:
		return errors.New("it reads no stream; name at least one")
	case len(proc.handlers) == 0:
		return errNoHandler
	case proc.Sequencing != nil && !proc.Async:
		return errors.New("it runs inside the publisher's transaction, so it has no sequencing policy; set Async or leave Sequencing out")
	}
	return errors.Join(published(cfg, proc.Streams...), proc.Sequencing.check())
}

func (s *Sequencing) check() error {
	if s != nil && s.Policy == "" && (s.Name == "" || s.Key == nil) {
		return errors.New("its sequencing key needs a name and a function")
	}
	return nil
}

func (proc *Processor) configure(cfg *config.Config) error {
	settings := cfg.Processors[proc.Name]
	if err := errors.Join(known(cfg, proc.Streams...), proc.Sequencing.check()); err != nil {
		return err
	}
	if settings == nil {
		if len(proc.Streams) == 0 {
			return errors.New("it reads no stream; name its streams in code, or define it in the configuration")
		}
		settings = config.NewProcessor(proc.Name, proc.Streams...)
		cfg.Processors[proc.Name] = settings
	}
	if err := proc.conflict(settings); err != nil {
		return err
	}
	if proc.Setup != "" {
		settings.Setup = proc.Setup
	}
	if s := proc.Sequencing; s != nil && s.Policy != "" {
		settings.Sequencing = config.Sequencing{Policy: s.Policy}
	}
	return nil
}

// conflict finds what code and configuration both say, since neither may win in silence.
func (proc *Processor) conflict(settings *config.Processor) error {
	sorted := func(names []string) []string { return slices.Sorted(slices.Values(names)) }
	ownPolicy := settings.Sequencing.Stated
	switch saga := proc.Saga != nil; {
	case len(settings.Handlers) > 0:
		// A node without the code would accept the same file, and move the tokens past events that the code never saw.
		return errors.New("it has handlers in the configuration, which a node without this code would run alone; " +
			"move those to a processor of another name")
	case saga && (settings.OnReset != "" || ownPolicy):
		return errors.New("the configuration has a processor of the same name, with on_reset or sequencing")
	case saga && settings.OnError != config.OnErrorRetry:
		return errors.New("on_error must be retry, since an event may concern many instances; a handler can skip it for its own")
	case len(proc.Streams) > 0 && !slices.Equal(sorted(proc.Streams), sorted(settings.Streams)):
		return fmt.Errorf("it reads %v in code and %v in the configuration", proc.Streams, settings.Streams)
	case proc.Setup != "" && settings.Setup != "":
		return errors.New("it has a setup both in code and in the configuration; keep one")
	case proc.Sequencing != nil && ownPolicy:
		return errors.New("it has a sequencing policy both in code and in the configuration; keep one")
	case !saga && len(proc.handlers) == 0:
		return errNoHandler
	}
	return nil
}
