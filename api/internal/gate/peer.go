package gate

import (
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/labels"
)

const maxUserAgentBytes = 512

// A Peer is what the transport knows of the other side of a call.
type Peer struct {
	// Header holds the HTTP headers or the gRPC metadata. An http.Header fits.
	Header interface{ Values(name string) []string }
	// Address is the connection's remote host:port, and Host is the authority that the request names.
	Address, Host string
}

func (p Peer) first(header string) string {
	if values := p.Header.Values(header); len(values) > 0 {
		return values[0]
	}
	return ""
}

// isFromLoopback keeps web pages away from a server without keys: DNS rebinding
// shows in Host, and a cross-site request shows in Origin.
func (p Peer) isFromLoopback() bool {
	host := &url.URL{Host: p.Host}
	if origin := p.first("Origin"); origin != "" {
		page, err := url.Parse(origin)
		if err != nil || !isLoopback(page.Hostname()) || page.Port() != host.Port() {
			return false
		}
	}
	return isLoopback(host.Hostname())
}

func isLoopback(host string) bool {
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

// origin completes the origin of a change for the audit. Only the actor and the reason come from the request.
func (c *Call) origin(requested engine.Origin) engine.Origin {
	agent := c.peer.first("User-Agent")
	return engine.Origin{
		Actor:     requested.Actor,
		Reason:    requested.Reason,
		Caller:    c.caller.name,
		IP:        c.clientAddress(),
		UserAgent: strings.ToValidUTF8(agent[:min(len(agent), maxUserAgentBytes)], "\uFFFD"),
		Labels:    c.labels,
	}
}

// labels returns the text of the header Veto-Labels, which may be given several times.
func (p Peer) labels() (string, error) {
	text := strings.Join(p.Header.Values("Veto-Labels"), ",")
	if text == "" {
		return "", nil
	}
	if _, err := labels.Parse(text); err != nil {
		return "", Malformed("the Veto-Labels header: %v", err)
	}
	return text, nil
}

// clientAddress reads X-Forwarded-For from the right, for as long as a trusted
// proxy wrote it. What stands further left is the client's own claim.
func (c *Call) clientAddress() string {
	address, ok := parseAddress(c.peer.Address)
	if !ok {
		return ""
	}
	hops := strings.Split(strings.Join(c.peer.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		forwardedFor, ok := parseAddress(strings.TrimSpace(hop))
		if !ok || !c.gate.isTrustedProxy(address) {
			break
		}
		address = forwardedFor
	}
	return address.String()
}

func (g *Gate) isTrustedProxy(address netip.Addr) bool {
	return slices.ContainsFunc(g.config.TrustedProxies, func(proxies netip.Prefix) bool {
		return proxies.Contains(address)
	})
}

func parseAddress(text string) (netip.Addr, bool) {
	if host, _, err := net.SplitHostPort(text); err == nil {
		text = host
	}
	address, err := netip.ParseAddr(text)
	return address.Unmap().WithZone(""), err == nil
}
