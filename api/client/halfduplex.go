package client

import (
	"net/http"

	"connectrpc.com/connect"
)

// halfDuplex lets a call that streams both ways run over HTTP/1.1. Connect
// insists on HTTP/2 for such a call, because it may send and receive at the same
// time. SyncTuples never does: its replies start after its last request.
type halfDuplex struct{ connect.HTTPClient }

func (h halfDuplex) Do(request *http.Request) (*http.Response, error) {
	response, err := h.HTTPClient.Do(request)
	if err != nil {
		return nil, err
	}
	response.ProtoMajor = max(response.ProtoMajor, 2)
	return response, nil
}
