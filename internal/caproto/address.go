package caproto

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/pki"
)

// AddressFile records the CA's URL, in its own directory and in each identity's.
const AddressFile = "ca.json"

const maxHostLength = 253 // of a DNS name

var hostName = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)

// ServerURI is what marks a certificate as that of the CA's own server. A host
// name would not: another server of the cluster may run on the same host.
func ServerURI(cluster pki.Name) string { return "spiffe://" + string(cluster) + "/ca" }

// ParseURL accepts https://HOST[:PORT], and returns it in lower case with the port.
func ParseURL(text string) (*url.URL, error) {
	refuse := func(why string) error {
		return fault.Invalid.Errorf("the ca's url %s", why).
			WithHint("give https://HOST:PORT as other machines reach it; ca serve --listen sets where it binds")
	}
	parsed, err := url.Parse(text)
	if err != nil || parsed.Scheme != "https" || parsed.Host == "" {
		return nil, refuse("is not of the form https://HOST:PORT")
	}
	if parsed.User != nil || strings.Trim(parsed.Path, "/") != "" || parsed.RawQuery != "" || parsed.Fragment != "" {
		return nil, refuse("cannot have a user, path or query")
	}
	port, err := strconv.ParseUint(cmp.Or(parsed.Port(), "443"), 10, 16)
	if err != nil || port == 0 {
		return nil, refuse("needs a port from 1 to 65535")
	}
	host := strings.ToLower(parsed.Hostname())
	if ip, err := netip.ParseAddr(host); err == nil {
		if ip.IsUnspecified() || ip.Zone() != "" {
			return nil, refuse("has an address that other machines cannot dial")
		}
	} else if len(host) > maxHostLength || !hostName.MatchString(host) {
		return nil, refuse("has neither an ascii host name nor an ip address")
	}
	return &url.URL{Scheme: "https", Host: net.JoinHostPort(host, strconv.FormatUint(port, 10))}, nil
}

type address struct {
	Version int    `json:"version"`
	URL     string `json:"url"`
}

// WriteAddress records the CA's URL in dir.
func WriteAddress(dir, caURL string) error {
	text, err := json.MarshalIndent(address{Version: Version, URL: caURL}, "", "  ")
	if err != nil {
		return err
	}
	return disk.Replace(filepath.Join(dir, AddressFile), append(text, '\n'), disk.Public)
}

// ReadAddress returns the URL recorded in dir, or fails with fs.ErrNotExist.
func ReadAddress(dir string) (*url.URL, error) {
	path := filepath.Join(dir, AddressFile)
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	var recorded address
	if err := Decode(path, []byte(text), &recorded); err != nil {
		return nil, err
	}
	parsed, err := ParseURL(recorded.URL)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return parsed, nil
}
