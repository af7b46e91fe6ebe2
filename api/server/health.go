package server

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
)

const healthPollInterval = 500 * time.Millisecond

func statusPage(status func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if err := status(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	}
}

type healthChecker struct {
	ready    func() error
	services []string
}

func (h healthChecker) Check(_ context.Context, request *grpchealth.CheckRequest) (*grpchealth.CheckResponse, error) {
	if request.Service != "" && !slices.Contains(h.services, request.Service) {
		return nil, connect.NewError(connect.CodeNotFound, fmt.Errorf("unknown service %q", request.Service))
	}
	if h.ready() != nil {
		return &grpchealth.CheckResponse{Status: grpchealth.StatusNotServing}, nil
	}
	return &grpchealth.CheckResponse{Status: grpchealth.StatusServing}, nil
}

// Watch polls, because readiness lapses with time and not on an event. The handler sends only changes.
func (h healthChecker) Watch(_ context.Context, _ *grpchealth.CheckRequest, onChange func()) (func(), error) {
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		for {
			select {
			case <-time.After(healthPollInterval):
				onChange()
			case <-ctx.Done():
				return
			}
		}
	}()
	return stop, nil
}
