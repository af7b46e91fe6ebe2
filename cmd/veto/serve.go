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
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/heap"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/cmd/veto/internal/seed"
	"github.com/veto/veto/engine"
)

type serve struct {
	*command.Env
	api       server.Config
	engine    engine.Config
	datastore string
	seed      seed.Flags
	maxMemory string
	logLevel  string
	logFormat string
}

func newServeCommand(env *command.Env) *cobra.Command {
	c := &serve{
		Env:    env,
		api:    server.Config{Version: env.Version, RequestTimeout: 10 * time.Second},
		engine: engine.Config{MaxStaleness: 5 * time.Second, Retention: 24 * time.Hour},
	}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the server: Connect, gRPC and the console on one port",
		Long: `Run the server: Connect, gRPC and the console on one port.

Without --admin-key it listens on loopback only and asks for no key.
--schema and --tuples fill the tenant "default"; a restart never brings back what was changed since.`,
		Example: `  veto serve --schema schema.veto --tuples tuples.txt
  VETO_ADMIN_KEY=… veto serve --listen :8650 --datastore postgres://veto@db/veto`,
		Args:    cobra.NoArgs,
		PreRunE: refuseClientFlags,
		RunE:    command.Run(c.run),
	}
	flags.Datastore(cmd, &c.datastore)
	c.seed.Register(cmd)
	c.registerEngineFlags(cmd)
	c.registerAPIFlags(cmd)
	c.registerSecurityFlags(cmd)
	cmd.Flags().StringVar(&c.logLevel, "log-level", "info", "debug, info, warn or error")
	cmd.Flags().StringVar(&c.logFormat, "log-format", "text", "text or json")
	return cmd
}

func (c *serve) registerEngineFlags(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&c.maxMemory, "max-memory", "2GiB",
		"the `size` of all resident indexes; larger tenants are read from the datastore")
	set.Var((*flags.Duration)(&c.engine.MaxStaleness), "max-staleness",
		"refuse to answer after this long out of touch with the datastore")
	set.Var((*flags.Duration)(&c.engine.Retention), "retention",
		"keep old revisions this long, for snapshots and watches")
	set.Var((*flags.Duration)(&c.engine.AuditRetention), "audit-retention",
		"keep the change audit this long (default: for ever)")
}

func (c *serve) registerAPIFlags(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&c.api.Listen, "listen", remote.DefaultAddress, "the `address` to listen on; port 0 picks a free one")
	set.StringVar(&c.api.GRPCListen, "grpc-listen", "", "also serve plain gRPC, which is faster, on this `address`")
	set.StringVar(&c.api.DecisionLog, "decision-log", "off", "which checks to record: off, denied or all")
	set.Var((*flags.Duration)(&c.api.DecisionRetention), "decision-retention",
		"keep recorded checks this long (default 30d)")
	set.Float64Var(&c.api.RateLimit, "rate-limit", 0, "calls a second for each key (default: no limit)")
	set.IntVar(&c.api.MaxConcurrent, "max-concurrent", 1024, "refuse calls while this many run or wait")
	set.Var((*flags.Duration)(&c.api.RequestTimeout), "request-timeout", "the deadline of a read that brings none")
	set.StringVar(&c.api.MetricsListen, "metrics-listen", "", "also serve /metrics, with no key, on this `address`")
	set.BoolVar(&c.api.Pprof, "pprof", false, "serve profiles under /debug/pprof/")
}

func (c *serve) registerSecurityFlags(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&c.api.AdminKey, "admin-key", "", "require keys, and let this `key` do everything")
	set.StringVar(&c.api.TLSCert, "tls-cert", "", "serve TLS with the certificate in this PEM `file`")
	set.StringVar(&c.api.TLSKey, "tls-key", "", "the PEM `file` with the private key of --tls-cert")
	set.StringVar(&c.api.TLSClientCA, "tls-client-ca", "",
		"require client certificates signed by one in this PEM `file`")
	set.StringVar(&c.api.OIDCIssuer, "oidc-issuer", "", "accept JWTs from the issuer at this `URL`")
	set.StringVar(&c.api.OIDCAudience, "oidc-audience", "", "the audience that JWTs must name")
	set.StringVar(&c.api.OIDCTenantClaim, "oidc-tenant-claim", "veto_tenant", "the JWT claim that holds the tenant")
	set.StringVar(&c.api.OIDCScopeClaim, "oidc-scope-claim", "scope", "the JWT claim that holds the scope")
	set.StringSliceVar(&c.api.TrustedProxies, "trusted-proxies", nil,
		"believe X-Forwarded-For from these `addresses` or CIDR ranges")
}

// refuseClientFlags keeps `veto serve --key` from starting a server that asks for no key.
func refuseClientFlags(cmd *cobra.Command, _ []string) error {
	alternatives := map[string]string{
		"key":    "--admin-key",
		"server": "--listen",
		"tenant": "`veto schema write --tenant`",
	}
	for name, alternative := range alternatives {
		if cmd.Flags().Changed(name) {
			return fmt.Errorf("--%s is for client commands; did you mean %s?", name, alternative)
		}
	}
	return nil
}

func (c *serve) run(ctx context.Context, _ []string) error {
	maxMemory, err := humanize.ParseBytes(c.maxMemory)
	if err != nil {
		return fmt.Errorf("--max-memory %q is not a size such as 512MiB or 2GiB", c.maxMemory)
	}
	c.engine.MaxMemory = int64(min(max(maxMemory, 1), math.MaxInt64)) // The engine would read 0 as its default.
	logger, err := c.newLogger()
	if err != nil {
		return err
	}
	c.engine.Logger = logger
	c.api.Logger = logger

	ctx = command.UntilSignal(ctx)
	err = c.listenAndServe(ctx, logger)
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

func (c *serve) newLogger() (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(c.logLevel)); err != nil {
		return nil, fmt.Errorf("unknown --log-level %q: use debug, info, warn or error", c.logLevel)
	}
	options := &slog.HandlerOptions{Level: level}
	switch {
	case c.logFormat == "json" || c.Out.JSON:
		return slog.New(slog.NewJSONHandler(c.Out.Log(), options)), nil
	case c.logFormat == "text":
		return slog.New(slog.NewTextHandler(c.Out.Log(), options)), nil
	}
	return nil, fmt.Errorf("unknown --log-format %q: use text or json", c.logFormat)
}

// listenAndServe does what is likeliest to fail first, so that a bad start leaves no datastore behind.
func (c *serve) listenAndServe(ctx context.Context, logger *slog.Logger) error {
	listener, err := server.Listen(c.api)
	if err != nil {
		return err
	}
	defer listener.Close()
	files, err := c.seed.Open(logger)
	if err != nil {
		return err
	}
	defer files.Close()

	authorizer, err := engine.Open(ctx, c.datastore, c.engine)
	if err != nil {
		return err
	}
	defer authorizer.Close()
	tenant, err := authorizer.Tenant(ctx, "")
	if err != nil {
		return err
	}
	if err := files.Load(ctx, tenant); err != nil {
		return err
	}
	if err := tenant.Warm(ctx); err != nil {
		return err
	}
	heap.BoundGarbage()
	handler, err := server.New(authorizer, c.api)
	if err != nil {
		return err
	}
	scheme := "http://"
	if c.api.TLSCert != "" {
		scheme = "https://"
	}
	logger.Info("listening", "url", scheme+listener.Addr().String(), "version", c.Version)
	return handler.Serve(ctx, listener)
}
