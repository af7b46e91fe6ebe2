package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple/tuplefile"
)

func newServeCommand() *cobra.Command {
	api := server.Config{Version: buildVersion(), RequestTimeout: 10 * time.Second}
	core := engine.Config{MaxStaleness: 5 * time.Second, Retention: day}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the server: Connect, gRPC and the console on one port",
		Long: `Run the server: Connect, gRPC and the console on one port.

Without --admin-key it listens on loopback only and asks for no key.
--schema and --tuples fill the tenant "default"; a restart never brings back what was changed since.`,
		Example: `  veto serve --schema schema.veto --tuples tuples.txt
  VETO_ADMIN_KEY=… veto serve --listen :8650 --datastore postgres://veto@db/veto`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			for client, own := range map[string]string{"key": "--admin-key", "server": "--listen", "tenant": "`veto schema write --tenant`"} {
				if cmd.Flags().Changed(client) {
					return fmt.Errorf("--%s is for client commands; did you mean %s?", client, own)
				}
			}
			budget, err := humanize.ParseBytes(flagValue(cmd, "max-memory"))
			if err != nil {
				return fmt.Errorf("--max-memory %q is not a size such as 512MiB or 2GiB", flagValue(cmd, "max-memory"))
			}
			core.MaxMemory = int64(min(max(budget, 1), math.MaxInt64)) // the engine reads 0 as its default
			if core.Logger, err = newLogger(cmd); err != nil {
				return err
			}
			api.Logger = core.Logger
			ctx := untilSignal(cmd.Context())
			if err = serve(ctx, cmd, api, core); ctx.Err() != nil && errors.Is(err, context.Canceled) {
				return nil
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&api.Listen, "listen", defaultAddress, "the `address` to listen on; port 0 picks a free one")
	addDatastoreFlag(cmd)
	flags.String("schema", "", "write this schema `file` at the start, unless it is an earlier version")
	flags.String("tuples", "", "load this tuple `file` if the tenant has never had a tuple")
	flags.StringVar(&api.AdminKey, "admin-key", "", "require keys, and let this `key` do everything")
	flags.String("max-memory", "2GiB", "the `size` of all resident indexes; larger tenants are read from the datastore")
	flags.Var((*span)(&core.MaxStaleness), "max-staleness", "refuse to answer after this long out of touch with the datastore")
	flags.Var((*span)(&core.Retention), "retention", "keep old revisions this long, for snapshots and watches")
	flags.Var((*span)(&core.AuditRetention), "audit-retention", "keep the change audit this long (default: for ever)")
	flags.StringVar(&api.DecisionLog, "decision-log", "off", "which checks to record: off, denied or all")
	flags.Var((*span)(&api.DecisionRetention), "decision-retention", "keep recorded checks this long (default 30d)")
	flags.StringVar(&api.TLSCert, "tls-cert", "", "serve TLS with the certificate in this PEM `file`")
	flags.StringVar(&api.TLSKey, "tls-key", "", "the PEM `file` with the private key of --tls-cert")
	flags.StringVar(&api.TLSClientCA, "tls-client-ca", "", "require client certificates signed by one in this PEM `file`")
	flags.StringVar(&api.OIDCIssuer, "oidc-issuer", "", "accept JWTs from the issuer at this `URL`")
	flags.StringVar(&api.OIDCAudience, "oidc-audience", "", "the audience that JWTs must name")
	flags.StringVar(&api.OIDCTenantClaim, "oidc-tenant-claim", "veto_tenant", "the JWT claim that holds the tenant")
	flags.StringVar(&api.OIDCScopeClaim, "oidc-scope-claim", "scope", "the JWT claim that holds the scope")
	flags.StringSliceVar(&api.TrustedProxies, "trusted-proxies", nil, "believe X-Forwarded-For from these `addresses` or CIDR ranges")
	flags.Float64Var(&api.RateLimit, "rate-limit", 0, "calls a second for each key (default: no limit)")
	flags.IntVar(&api.MaxConcurrent, "max-concurrent", 1024, "refuse calls while this many run or wait")
	flags.Var((*span)(&api.RequestTimeout), "request-timeout", "the deadline of a read that brings none")
	flags.StringVar(&api.MetricsListen, "metrics-listen", "", "also serve /metrics, with no key, on this `address`")
	flags.BoolVar(&api.Pprof, "pprof", false, "serve profiles under /debug/pprof/")
	flags.String("log-level", "info", "debug, info, warn or error")
	flags.String("log-format", "text", "text or json")
	return cmd
}

func newLogger(cmd *cobra.Command) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(flagValue(cmd, "log-level"))) != nil {
		return nil, fmt.Errorf("unknown --log-level %q: use debug, info, warn or error", flagValue(cmd, "log-level"))
	}
	options := &slog.HandlerOptions{Level: level}
	switch format := flagValue(cmd, "log-format"); {
	case format == "json" || wantsJSON(cmd):
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options)), nil
	case format == "text":
		return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)), nil
	default:
		return nil, fmt.Errorf("unknown --log-format %q: use text or json", format)
	}
}

// serve does what is likeliest to fail first, so that a bad start leaves no datastore behind.
func serve(ctx context.Context, cmd *cobra.Command, api server.Config, core engine.Config) error {
	listener, err := server.Listen(api)
	if err != nil {
		return err
	}
	defer listener.Close()
	start := seed{schemaPath: flagValue(cmd, "schema"), log: core.Logger}
	if start.schemaPath != "" {
		if start.schema, err = compileSchema(start.schemaPath); err != nil {
			return err
		}
	}
	if path := flagValue(cmd, "tuples"); path != "" {
		if start.tuples, err = tuplefile.Open(path); err != nil {
			return err
		}
		defer start.tuples.Close()
	}

	authorizer, err := engine.Open(ctx, flagValue(cmd, "datastore"), core)
	if err != nil {
		return err
	}
	defer authorizer.Close()
	tenant, err := authorizer.Tenant(ctx, "")
	if err != nil {
		return err
	}
	if err := start.plant(ctx, tenant); err != nil {
		return err
	}
	if err := tenant.Warm(ctx); err != nil {
		return err
	}
	handler, err := server.New(authorizer, api)
	if err != nil {
		return err
	}
	scheme := "http://"
	if api.TLSCert != "" {
		scheme = "https://"
	}
	core.Logger.Info("listening", "url", scheme+listener.Addr().String(), "version", api.Version)
	return handler.Serve(ctx, listener)
}

// seed is what --schema and --tuples name. Either may be nil.
type seed struct {
	schemaPath string
	schema     *schema.Schema
	tuples     *tuplefile.File
	log        *slog.Logger
}

func (s seed) plant(ctx context.Context, tenant *engine.Tenant) error {
	if s.schema != nil {
		skipped, err := tenant.SeedSchema(ctx, s.schema.Source)
		if err != nil {
			return fmt.Errorf("%s: %w", s.schemaPath, err)
		}
		if skipped {
			s.log.Warn("--schema is skipped: it is an earlier version of the stored schema; to go back to it, use `veto schema write`", "file", s.schemaPath)
		}
	}
	if s.tuples == nil {
		return nil
	}
	current, _, err := tenant.ReadSchema(ctx, engine.Consistency{FullyConsistent: true})
	if err != nil {
		return fmt.Errorf("--tuples needs a schema, such as that of --schema: %w", err)
	}
	// The file is validated only if it is wanted: an old one need not fit today's schema.
	count := 0
	skipped, err := tenant.SeedTuples(ctx, func(yield func(engine.Tuple, error) bool) {
		var err error
		if count, err = s.tuples.Check(func(t engine.Tuple) error { return engine.ValidateTuple(current, t) }); err != nil {
			yield(engine.Tuple{}, err)
			return
		}
		for _, note := range s.tuples.Notes {
			s.log.Warn(note)
		}
		s.tuples.Tuples()(yield)
	})
	switch {
	case err != nil:
		return err
	case skipped:
		s.log.Info("--tuples is skipped: the tenant has had tuples; to add them, use `veto tuple import`", "file", s.tuples.Name)
	default:
		s.log.Info("loaded tuples", "file", s.tuples.Name, "count", count)
	}
	return nil
}
