// Package target runs the servers under test and speaks gRPC to each in its own terms.
package target

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/tuplestore"
)

// Client is what every engine is asked to do. Requests are encoded when a call
// is prepared, outside its timing.
type Client interface {
	WriteModel(context.Context, world.World) error
	Write(writes, deletes []tuplestore.Tuple) load.Call
	Check(question world.Question, fullyConsistent bool) load.Call
	BatchCheck([]world.Question) load.Call
	// Lookup returns the ids in any order, without duplicates.
	Lookup(context.Context, world.Lookup) ([]string, error)
}

// Engine says how to run one kind of server.
type Engine struct {
	Name, Binary string
	// Key is sent as a bearer token, if set.
	Key string
	// Settle is how long a write may stay unseen at the default consistency.
	Settle time.Duration
	// Volatile marks an engine without a database, whose data ends with its process.
	Volatile bool
	// Command lines. ADDR stands for the address of gRPC, WEB for that of HTTP, and URL for the database.
	migrate, serve string
	connect        func(context.Context, Connection) (Client, error)
}

// Server is a running Engine.
type Server struct {
	Client
	Connection
	// Addr is where Connection leads. WebAddr is Veto's main port.
	Addr, WebAddr string
	// Startup is the time from starting the process to its reporting itself healthy.
	Startup time.Duration
	key     string
	process *os.Process
	exited  chan struct{}
}

func fillIn(line string, namesAndValues ...string) []string {
	arguments := strings.Fields(line)
	for i, argument := range arguments {
		arguments[i] = strings.NewReplacer(namesAndValues...).Replace(argument)
	}
	return arguments
}

// FreeAddresses finds two loopback ports that nothing listens on.
func FreeAddresses() (addresses [2]string, err error) {
	for i := range addresses {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return addresses, err
		}
		defer listener.Close()
		addresses[i] = listener.Addr().String()
	}
	return addresses, nil
}

// Migrate prepares an empty database.
func (e Engine) Migrate(ctx context.Context, url string) error {
	if e.migrate == "" {
		return nil
	}
	command := exec.CommandContext(ctx, e.Binary, fillIn(e.migrate, "URL", url)...)
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("migrating %s: %w\n%s", e.Name, err, output)
	}
	return nil
}

// Start runs the engine on a loopback port and waits until it is healthy.
func (e Engine) Start(ctx context.Context, url string, flags ...string) (*Server, error) {
	addresses, err := FreeAddresses()
	if err != nil {
		return nil, err
	}
	s := &Server{Addr: addresses[0], WebAddr: addresses[1], key: e.Key, exited: make(chan struct{})}
	if !strings.Contains(e.serve, "WEB") {
		s.WebAddr = s.Addr
	}
	arguments := fillIn(e.serve, "ADDR", s.Addr, "WEB", s.WebAddr, "URL", url)
	var output bytes.Buffer
	command := exec.Command(e.Binary, append(arguments, flags...)...)
	command.Stdout, command.Stderr = &output, &output
	if s.Connection, err = Dial(s.Addr, e.Key); err != nil {
		return nil, err
	}
	began := time.Now()
	if err := command.Start(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.process = command.Process
	go func() {
		_ = command.Wait() // an early exit shows as failed calls
		close(s.exited)
	}()
	err = s.awaitHealth(ctx)
	if err == nil {
		s.Startup = time.Since(began)
		s.Client, err = e.connect(ctx, s.Connection)
	}
	if err != nil {
		s.Stop()
		return nil, fmt.Errorf("starting %s: %w\n%s", e.Name, err, &output)
	}
	return s, nil
}

func (s *Server) awaitHealth(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	for {
		reply, err := grpc_health_v1.NewHealthClient(s.ClientConn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
		if reply.GetStatus() == grpc_health_v1.HealthCheckResponse_SERVING {
			return nil
		}
		select {
		case <-s.exited:
			return errors.New("the process ended")
		case <-ctx.Done():
			return errors.Join(ctx.Err(), err)
		case <-time.After(10 * time.Millisecond):
			s.ResetConnectBackoff()
		}
	}
}

// Stop ends the process and waits for it.
func (s *Server) Stop() {
	s.Close()
	_ = s.process.Signal(syscall.SIGTERM) // fails only if it has ended
	defer time.AfterFunc(10*time.Second, func() { _ = s.process.Kill() }).Stop()
	<-s.exited
}

// Get fetches a path from the server's main port.
func (s *Server) Get(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+s.WebAddr+path, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+s.key)
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("GET %s: %s", path, reply.Status)
	}
	return io.ReadAll(reply.Body)
}

// Memory gives the resident set now and at its peak, in MB. It needs Linux.
func (s *Server) Memory() (now, peak float64, err error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.Pid))
	if err == nil {
		_, figures, _ := strings.Cut(string(status), "VmHWM:")
		_, err = fmt.Sscanf(figures, "%f kB\nVmRSS: %f kB", &peak, &now)
	}
	return now * 1024 / 1e6, peak * 1024 / 1e6, err
}

// CPU gives the processor time that the server has used so far. It needs Linux.
func (s *Server) CPU() (time.Duration, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.process.Pid))
	if err != nil {
		return 0, err
	}
	// After the program's name, in parentheses, come eleven other fields and then the user and system times.
	afterName := stat[bytes.LastIndexByte(stat, ')')+1:]
	times := strings.Join(strings.Fields(string(afterName))[11:13], " ")
	const tick = 10 * time.Millisecond
	var user, system time.Duration
	_, err = fmt.Sscan(times, &user, &system)
	return (user + system) * tick, err
}
