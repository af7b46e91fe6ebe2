package main

import (
	"context"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"google.golang.org/grpc/metadata"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/benchmarks/internal/target"
	"github.com/veto/veto/benchmarks/internal/world"
)

// idleTenants measures what a server that nobody calls spends on its tenants, with some and with ten times as many.
func (t *trial) idleTenants(ctx context.Context) error {
	crowded, server, err := t.emptyTwin(ctx, "tenants")
	defer crowded.stopOthers()
	if err != nil {
		return err
	}
	inUse := 0
	for _, wanted := range []int{3 * t.organizations, 30 * t.organizations} {
		for ; inUse < wanted; inUse++ {
			if err := t.useNewTenant(ctx, server, fmt.Sprint("idle", inUse)); err != nil {
				return err
			}
		}
		if err := crowded.measureIdle(ctx, server, inUse); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) measureIdle(ctx context.Context, server *target.Server, tenants int) error {
	time.Sleep(2 * t.duration) // A connection to PostgreSQL may hold back its counts for ten seconds.
	cpuBefore, err := server.CPU()
	if err != nil {
		return err
	}
	began := time.Now()
	transactions, err := t.database.transactionRate(ctx, t.duration, t.databaseName())
	if err != nil {
		return err
	}
	cpuAfter, err := server.CPU()
	if err != nil {
		return err
	}
	percent := 100 * (cpuAfter - cpuBefore).Seconds() / time.Since(began).Seconds()
	label := "CPU of an idle server with " + humanize.Comma(int64(tenants)) + " tenants in use"
	t.observe(label, number(percent)+"% of a core", number(transactions)+" transactions/s")
	return nil
}

// useNewTenant creates a tenant and asks it one question, so that the server keeps it up to date from then on.
func (t *trial) useNewTenant(ctx context.Context, server *target.Server, name string) error {
	request := &vetov1.CreateTenantRequest{Name: name}
	err := server.Invoke(ctx, vetov1connect.AdminServiceCreateTenantProcedure, request, &vetov1.CreateTenantResponse{})
	if err != nil {
		return err
	}
	ctx = metadata.AppendToOutgoingContext(ctx, "veto-tenant", name)
	if err := server.WriteModel(ctx, t.world); err != nil {
		return err
	}
	return server.Check(world.Question{Resource: "team:a", Permission: "member", Subject: "user:b"}, false)(ctx)
}
