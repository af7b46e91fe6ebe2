package server

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
)

// fromLoopback keeps web pages away from a server without keys: DNS rebinding
// shows in Host, and a cross-site request in Origin.
func fromLoopback(r *http.Request) bool {
	host := &url.URL{Host: r.Host}
	if origin := r.Header.Get("Origin"); origin != "" {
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

// origin says who is calling and why, for the audit.
func (c *call) origin(reason string) engine.Origin {
	agent := c.request.UserAgent()
	return engine.Origin{
		Caller: c.caller.name, Reason: reason, IP: c.clientAddress(),
		UserAgent: strings.ToValidUTF8(agent[:min(len(agent), 512)], "\uFFFD"),
	}
}

// clientAddress reads X-Forwarded-For from the right for as long as a trusted
// proxy wrote it. Whatever stands further left is the client's own claim.
func (c *call) clientAddress() string {
	address, ok := parseAddress(c.request.RemoteAddr)
	if !ok {
		return ""
	}
	hops := strings.Split(strings.Join(c.request.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		before, ok := parseAddress(strings.TrimSpace(hop))
		if !ok || !slices.ContainsFunc(c.server.config.proxies, func(p netip.Prefix) bool { return p.Contains(address) }) {
			break
		}
		address = before
	}
	return address.String()
}

func parseAddress(text string) (netip.Addr, bool) {
	if host, _, err := net.SplitHostPort(text); err == nil {
		text = host
	}
	address, err := netip.ParseAddr(text)
	return address.Unmap().WithZone(""), err == nil
}
