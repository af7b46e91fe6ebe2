package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/benchmarks/internal/target"
)

// A server is a veto process whose memory is watched.
type server struct {
	url, adminKey, folder string
	process               *exec.Cmd
	exited                chan struct{}
	peakMemory            atomic.Int64
	passedCap             atomic.Bool
}

func startServer(ctx context.Context, o options) (*server, error) {
	folder, err := os.MkdirTemp("", "veto-isolation")
	if err != nil {
		return nil, err
	}
	s := &server{adminKey: rand.Text(), folder: folder, exited: make(chan struct{})}
	if err := s.start(ctx, o); err != nil {
		s.stop()
		return nil, err
	}
	return s, nil
}

func (s *server) start(ctx context.Context, o options) error {
	if o.veto == "" {
		o.veto = filepath.Join(s.folder, "veto")
		if err := target.BuildVeto(ctx, o.veto); err != nil {
			return err
		}
	}
	if o.datastore == "" {
		o.datastore = filepath.Join(s.folder, "veto.db")
	}
	addresses, err := target.FreeAddresses()
	if err != nil {
		return err
	}
	address := addresses[0]
	s.url = "http://" + address
	process := exec.Command(o.veto, "serve", "--listen", address, "--datastore", o.datastore)
	process.Env = append(os.Environ(), "VETO_ADMIN_KEY="+s.adminKey)
	process.Stderr = os.Stderr
	if err := process.Start(); err != nil {
		return err
	}
	s.process = process
	go func() {
		_ = process.Wait() // failure reports that it has ended.
		close(s.exited)
	}()
	if _, err := s.residentMemory(); err != nil {
		return fmt.Errorf("cannot watch the server's memory: %w", err)
	}
	go s.watchMemory(o.memoryCap)
	return s.awaitReady(ctx)
}

func (s *server) awaitReady(ctx context.Context) error {
	for {
		if reply, err := http.Get(s.url + "/readyz"); err == nil {
			reply.Body.Close()
			if reply.StatusCode == http.StatusOK {
				return nil
			}
		}
		if err := errors.Join(ctx.Err(), s.failure()); err != nil {
			return err
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func (s *server) residentMemory() (int64, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", s.process.Process.Pid))
	if err != nil {
		return 0, err
	}
	var totalPages, residentPages int64
	_, err = fmt.Sscan(string(text), &totalPages, &residentPages)
	return residentPages * int64(os.Getpagesize()), err
}

// watchMemory kills the server at the cap, as a container's limit would.
func (s *server) watchMemory(memoryCap int64) {
	for {
		select {
		case <-s.exited:
			return
		case <-time.After(10 * time.Millisecond):
		}
		resident, _ := s.residentMemory() // It fails only once the server has ended.
		s.peakMemory.Store(max(s.peakMemory.Load(), resident))
		if resident > memoryCap {
			s.passedCap.Store(true)
			_ = s.process.Process.Kill()
		}
	}
}

func (s *server) failure() error {
	if s.passedCap.Load() {
		return errors.New("the server passed the cap on memory")
	}
	select {
	case <-s.exited:
		return errors.New("the server has ended")
	default:
		return nil
	}
}

func (s *server) stop() {
	if s.process != nil {
		_ = s.process.Process.Kill()
		<-s.exited
	}
	_ = os.RemoveAll(s.folder)
}

// newTenant returns an admin key of a new tenant that has a schema, and a client with that key.
func (s *server) newTenant(ctx context.Context, name, schema string) (string, *client.Client, error) {
	admin, err := client.New(s.url, client.Config{Key: s.adminKey, Tenant: name})
	if err != nil {
		return "", nil, err
	}
	if _, err := admin.Admin.CreateTenant(ctx, connect.NewRequest(&vetov1.CreateTenantRequest{Name: name})); err != nil {
		return "", nil, err
	}
	key, err := admin.Admin.CreateKey(ctx, connect.NewRequest(&vetov1.CreateKeyRequest{Scope: vetov1.Scope_SCOPE_ADMIN}))
	if err != nil {
		return "", nil, err
	}
	api, err := client.New(s.url, client.Config{Key: key.Msg.Secret, Timeout: time.Minute})
	if err != nil {
		return "", nil, err
	}
	_, err = api.Schema.WriteSchema(ctx, connect.NewRequest(&vetov1.WriteSchemaRequest{Schema: schema}))
	return key.Msg.Secret, api, err
}
