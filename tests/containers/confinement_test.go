//go:build e2e

package containers

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/orthant/internal/fault"
)

const exitUnavailable = int(fault.Unavailable)

func checkImage(u *user) {
	image := u.name + ":local"
	u.Want("docker inspect --format '{{.Config.User}} {{.Config.Env}} {{.Config.Healthcheck.Test}}' "+image,
		"65532:65532 [PATH=/bin ORTHANT_DIR=/data/orthant ORTHANT_MONITOR=0.0.0.0:9400] [CMD peer health]\n")
	// By now there are keys in the checkout. Every layer counts, since a later one can hide a file.
	u.Want(`cd '`+u.T.TempDir()+`'; docker save `+image+` | tar -xf -
		for part in $(find . -type f); do tar -tf "$part" 2>/dev/null || true; done | grep -v '/$' | sort`,
		"bin/ca\nbin/peer\ndata/README\n")
}

func checkConfinement(u *user) {
	containers := u.containers()
	for service, c := range containers {
		networks, ports := []string{u.network("p2p-internal")}, 0
		if service == "gateway" {
			networks, ports = []string{u.network("frontend-net"), u.network("p2p-internal")}, 1
		}
		host := c.HostConfig
		for fact, holds := range map[string]bool{
			"its user":        c.Config.User == "65532:65532",
			"its root":        host.ReadonlyRootfs,
			"its privileges":  slices.Equal(host.CapDrop, []string{"ALL"}) && slices.Contains(host.SecurityOpt, "no-new-privileges:true"),
			"its one volume":  len(c.Mounts) == 1 && c.Mounts[0].Name == u.name+"_"+service,
			"its networks":    slices.Equal(slices.Sorted(maps.Keys(c.NetworkSettings.Networks)), networks),
			"the host's port": len(host.PortBindings) == ports,
		} {
			if !holds {
				u.T.Errorf("%s: check %s in %+v", service, fact, c)
			}
		}
	}
	u.Want("docker network inspect --format '{{.Internal}}' "+u.network("p2p-internal"), "true\n")

	keyOf := func(part string) string {
		return u.Run(fmt.Sprintf("docker cp %s:/data/orthant/%s-keyset.json - | tar -xOf -", containers["ca"].ID, part))
	}
	if keyOf("issuer") == "" || keyOf("root") != "" {
		u.T.Error("the ca must hold the issuer's key, and not the root's")
	}
}

// checkIsolation probes by address, since a name that does not resolve would prove nothing.
func checkIsolation(u *user) {
	containers := u.containers()
	var probes, sockets []string
	for _, service := range append([]string{"ca"}, peers...) {
		address := u.address(containers[service], "p2p-internal")
		probes = append(probes, "peer health --live --monitor "+address+":9400")
		if service != "ca" {
			sockets = append(sockets, address+":7401")
		}
	}
	probes = append(probes, "peer status --timeout 3s --peers "+strings.Join(sockets, ","))
	for _, probe := range probes {
		u.awaitSuccess(u.runOn("p2p-internal", "admin") + probe)
	}
	// Each has to run out of time, so they wait together.
	var line strings.Builder
	for _, probe := range probes {
		fmt.Fprintf(&line, "(%s%s >/dev/null 2>&1 || echo $?) &\n", u.runOn("frontend-net", "admin"), probe)
	}
	u.Want(line.String()+"wait", strings.Repeat(fmt.Sprintln(exitUnavailable), len(probes)))

	// The frontend does work: its HTTPS server turns a plain request away.
	gateway := u.runOn("frontend-net", "admin") + "peer health --monitor " + u.address(containers["gateway"], "frontend-net") + ":8080"
	u.Await("the gateway's answer", func() bool {
		_, complaint, _ := u.Try(gateway)
		return strings.Contains(complaint, "answers with status 400")
	})
}
