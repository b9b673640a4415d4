package discovery

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"golang.org/x/net/dns/dnsmessage"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

const (
	service    = "_orthant._udp.local."
	clusterKey = "cluster="
	// mDNS uses the top bit of a class as a flag.
	classMask = 1<<15 - 1
)

func checkCluster(cluster string) error {
	if cluster == "" || len(cluster) > maxCluster {
		return fault.Invalid.Errorf("a cluster's id must have 1 to %d bytes, not %d", maxCluster, len(cluster))
	}
	return nil
}

// describe returns the records of a peer: PTR, TXT, SRV and, if it advertises an
// IP address, A or AAAA.
func describe(cluster string, peer pki.Name, hostPort string) ([]dnsmessage.Resource, error) {
	if err := checkCluster(cluster); err != nil {
		return nil, err
	}
	if _, err := pki.ParseName(string(peer)); err != nil {
		return nil, err
	}
	at, err := parseAddress(hostPort)
	if err != nil {
		return nil, err
	}
	if !at.namesOneHost() {
		return nil, fault.Invalid.Errorf("%.64q is not an address that others can dial", hostPort)
	}
	label := instanceLabel(cluster, peer)
	instance, target := label+"."+service, label+".local."
	if at.name != "" {
		target = strings.TrimSuffix(at.name, ".") + "."
	}
	records := []dnsmessage.Resource{
		record(service, dnsmessage.TypePTR, &dnsmessage.PTRResource{PTR: dnsmessage.MustNewName(instance)}),
		record(instance, dnsmessage.TypeTXT, &dnsmessage.TXTResource{TXT: []string{"txtvers=1", clusterKey + cluster, "peer=" + string(peer)}}),
		record(instance, dnsmessage.TypeSRV, &dnsmessage.SRVResource{Target: dnsmessage.MustNewName(target), Port: at.port}),
	}
	switch {
	case at.ip.Is4():
		records = append(records, record(target, dnsmessage.TypeA, &dnsmessage.AResource{A: at.ip.As4()}))
	case at.ip.Is6():
		records = append(records, record(target, dnsmessage.TypeAAAA, &dnsmessage.AAAAResource{AAAA: at.ip.As16()}))
	}
	return records, nil
}

// instanceLabel fits a peer's name into one label. The hash keeps it unique, so
// that there is no need to probe the LAN for conflicts.
func instanceLabel(cluster string, peer pki.Name) string {
	hash := sha256.Sum256([]byte(string(peer) + " " + cluster))
	return fmt.Sprintf("%.46s-%x", strings.ReplaceAll(string(peer), ".", "-"), hash[:8])
}

func record(name string, kind dnsmessage.Type, body dnsmessage.ResourceBody) dnsmessage.Resource {
	header := dnsmessage.ResourceHeader{Name: dnsmessage.MustNewName(name), Type: kind, Class: dnsmessage.ClassINET, TTL: recordTTL}
	return dnsmessage.Resource{Header: header, Body: body}
}

func sameName(a, b dnsmessage.Name) bool { return strings.EqualFold(a.String(), b.String()) }
