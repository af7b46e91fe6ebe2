package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire"
)

func newTenantCommand() *cobra.Command {
	create := &cobra.Command{
		Use: "create NAME", Short: "Create a tenant, with a schema and tuples of its own",
		Example: "  veto tenant create acme", Args: cobra.ExactArgs(1),
		RunE: withServer(func(cmd *cobra.Command, api *remote, args []string) error {
			reply, err := call(cmd, api.Admin.CreateTenant, &vetov1.CreateTenantRequest{Name: args[0]})
			if err != nil {
				return err
			}
			return printResult(cmd, reply, "created tenant "+args[0])
		}),
	}
	list := &cobra.Command{
		Use: "list", Short: "List the tenants", Example: "  veto tenant list", Args: cobra.NoArgs,
		RunE: withServer(func(cmd *cobra.Command, api *remote, _ []string) error {
			return listPages(cmd, api.Admin.ListTenants, new(vetov1.ListTenantsRequest), []string{"name", "created"}, func(out *listing, page *vetov1.ListTenantsResponse) {
				for _, tenant := range page.Tenants {
					out.row(tenant.Name, timeCell(tenant.CreatedAt))
				}
			})
		}),
	}
	remove := &cobra.Command{
		Use: "delete NAME", Short: "Delete a tenant with its schema, tuples and keys",
		Example: "  veto tenant delete acme", Args: cobra.ExactArgs(1),
		RunE: withServer(func(cmd *cobra.Command, api *remote, args []string) error {
			if err := confirm(cmd, fmt.Sprintf("Delete the tenant %q with its schema, tuples and keys?", args[0])); err != nil {
				return err
			}
			reply, err := call(cmd, api.Admin.DeleteTenant, &vetov1.DeleteTenantRequest{Name: args[0]})
			if err != nil {
				return err
			}
			return printResult(cmd, reply, "deleted tenant "+args[0])
		}),
	}
	addFormatFlag(list)
	addYesFlag(remove)
	return newGroup("tenant", "Create, list and delete tenants", create, list, remove)
}

func newKeyCommand() *cobra.Command {
	list := &cobra.Command{
		Use: "list", Short: "List a tenant's keys, without their secrets", Example: "  veto key list --tenant acme", Args: cobra.NoArgs,
		RunE: withServer(func(cmd *cobra.Command, api *remote, _ []string) error {
			header := []string{"id", "name", "tenant", "scope", "created", "expires", "revoked"}
			return listPages(cmd, api.Admin.ListKeys, new(vetov1.ListKeysRequest), header, func(out *listing, page *vetov1.ListKeysResponse) {
				for _, key := range page.Keys {
					out.row(key.Id, key.Name, key.Tenant, word(key.Scope, "SCOPE_"), timeCell(key.CreatedAt), timeCell(key.ExpiresAt), timeCell(key.RevokedAt))
				}
			})
		}),
	}
	revoke := &cobra.Command{
		Use: "revoke ID", Short: "Revoke a key, by the id that list shows", Example: `  veto key revoke "$id" --tenant acme`, Args: cobra.ExactArgs(1),
		RunE: withServer(func(cmd *cobra.Command, api *remote, args []string) error {
			reply, err := call(cmd, api.Admin.RevokeKey, &vetov1.RevokeKeyRequest{Id: args[0]})
			if err != nil {
				return err
			}
			return printResult(cmd, reply, "revoked the key")
		}),
	}
	addFormatFlag(list)
	return newGroup("key", "Create, list and revoke API keys", newKeyCreateCommand(), list, revoke)
}

func newKeyCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create --scope check|read|write|admin",
		Short: "Create an API key for a tenant, and print its secret this once",
		Example: `  veto key create --tenant acme --scope check --name gateway
  VETO_KEY=$(veto key create --scope write --for 90d)`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().String("scope", "", "check, read, write or admin; each includes those before it")
	cmd.Flags().String("name", "", "a label that the audit shows")
	var end expiry
	end.register(cmd)
	cmd.RunE = withServer(func(cmd *cobra.Command, api *remote, _ []string) error {
		scope := vetov1.Scope(vetov1.Scope_value["SCOPE_"+strings.ToUpper(flagValue(cmd, "scope"))])
		if scope == vetov1.Scope_SCOPE_UNSPECIFIED {
			return usageError(cmd, "--scope must be check, read, write or admin")
		}
		expiresAt, err := end.after(time.Time{})
		if err != nil {
			return err
		}
		reply, err := call(cmd, api.Admin.CreateKey, &vetov1.CreateKeyRequest{Name: flagValue(cmd, "name"), Scope: scope, ExpiresAt: wire.EncodeTime(expiresAt)})
		if err != nil {
			return err
		}
		notef(cmd, "created key %s with scope %s on tenant %s; its secret is shown only this once", reply.Key.GetId(), word(scope, "SCOPE_"), reply.Key.GetTenant())
		return printResult(cmd, reply, reply.Secret)
	})
	return cmd
}
