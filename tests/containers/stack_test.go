//go:build e2e

package containers

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/shelltest"
)

var peers = []string{"peer-000", "peer-001", "peer-010", "peer-011", "peer-100", "peer-101", "peer-110", "peer-111"}

// stack is what make up runs, under a name and at a port that no user's stack has.
type stack struct {
	shelltest.Shell
	name     string
	visitors map[string]bool // the containers of runOn
}

func newStack(t *testing.T) stack {
	t.Helper()
	shelltest.ForgetSettings()
	_, port, err := net.SplitHostPort(shelltest.FreeAddress(t))
	faulttest.Must(t, err)
	name := "orthant-test-" + strings.ToLower(rand.Text()[:8])
	s := stack{shelltest.Shell{T: t, Dir: "../..", Env: []string{
		"ORTHANT_STACK=" + name, "ORTHANT_STACK_BIND=127.0.0.1", "ORTHANT_STACK_PORT=" + port, "no_proxy=localhost",
		"ORTHANT_HEARTBEAT=1s", "ORTHANT_FAILURE_TIMEOUT=6s",
	}, Pause: 500 * time.Millisecond}, name, map[string]bool{}}
	if _, complaint, status := s.Try("docker version"); status != 0 {
		t.Fatalf("these tests need a Docker daemon that answers: %s", complaint)
	}
	s.destroyAtTheEnd()
	return s
}

// destroyAtTheEnd leaves that to a process that waits for its input to close, so that
// it happens even if the test is killed. A make up may then still be on its way out.
func (s stack) destroyAtTheEnd() {
	sweeper := exec.Command("sh", "-c", `read -r _ || sleep 15
		make destroy >/dev/null 2>&1; status=$?
		for id in $(docker network ls --quiet --filter "label=orthant.test=$ORTHANT_STACK"); do
			docker network rm "$id" >/dev/null || status=1
		done
		exit $status`)
	sweeper.Dir, sweeper.SysProcAttr = s.Dir, &syscall.SysProcAttr{Setpgid: true}
	sweeper.Env = append(sweeper.Environ(), s.Env...)
	input, err := sweeper.StdinPipe()
	faulttest.Must(s.T, err)
	faulttest.Must(s.T, sweeper.Start())
	s.T.Cleanup(func() {
		if s.T.Failed() {
			logs, _, _ := s.Try("scripts/stack.sh compose logs --no-color --tail 40")
			s.T.Log(logs)
		}
		_, err := io.WriteString(input, "\n")
		faulttest.Must(s.T, err)
		faulttest.Must(s.T, sweeper.Wait())
		s.Want(`for kind in 'container ls -a' 'network ls' 'volume ls' 'image ls'; do docker $kind; done | grep "$ORTHANT_STACK" || true`, "")
	})
}

// up returns what make up printed.
func (s stack) up() string {
	s.T.Helper()
	s.Patience = 20 * time.Minute // a cold build may come first
	return s.RunNoisy("make up")
}

func (s stack) down() {
	s.T.Helper()
	s.RunNoisy("make down")
	clear(s.visitors)
}

func (s stack) network(name string) string { return s.name + "-" + name }

func (s stack) addNetwork(name, options string) {
	s.T.Helper()
	s.Run(fmt.Sprintf("docker network create --internal --label orthant.test=%s %s %s", s.name, options, s.network(name)))
}

// runOn returns the start of a line that runs a command on a network, with an identity's
// volume. Starting a container is slow, so one is kept until the stack goes down.
func (s stack) runOn(network, identity string) string {
	s.T.Helper()
	name := s.network(network) + "-" + identity
	if !s.visitors[name] {
		const idle = "peer enroll --dir /tmp/none --token-file /dev/stdin" // the image has no sleep
		s.Run(fmt.Sprintf("docker run -di --name %s --no-healthcheck --dns 0.0.0.0 --label orthant.command=%s --network %s --volume %[2]s_%[4]s:/data %[2]s:local %[5]s",
			name, s.name, s.network(network), identity, idle))
		s.visitors[name] = true
	}
	return "docker exec -i " + name + " "
}

// container is a part of what docker inspect says.
type container struct {
	ID     string
	Config struct {
		User   string
		Labels map[string]string
	}
	HostConfig struct {
		ReadonlyRootfs       bool
		CapDrop, SecurityOpt []string
		PortBindings         map[string]any
	}
	Mounts          []struct{ Type, Name string }
	NetworkSettings struct {
		Networks map[string]struct{ IPAddress string }
	}
}

// containers returns them by service.
func (s stack) containers() map[string]container {
	s.T.Helper()
	services := map[string]container{}
	for _, c := range decode[[]container](s.T, s.Run("docker inspect $(docker ps -aq --filter label=com.docker.compose.project="+s.name+")")) {
		services[c.Config.Labels["com.docker.compose.service"]] = c
	}
	if want := len(peers) + len([]string{"ca", "gateway"}); len(services) != want {
		s.T.Fatalf("there are %d containers, want %d", len(services), want)
	}
	return services
}

func (s stack) address(c container, network string) string {
	s.T.Helper()
	address := c.NetworkSettings.Networks[s.network(network)].IPAddress
	if address == "" {
		s.T.Fatalf("%.12s has no address on %s", c.ID, network)
	}
	return address
}

type status struct {
	Healthy bool
	Peers   []struct {
		Name, Vertex, State string
		Coordinator         bool
	}
}

// awaitUp returns the first status in which just these peers are up, as seen from where run leads.
func (s stack) awaitUp(run string, want []string, healthy bool) (seen status) {
	s.T.Helper()
	s.Await(fmt.Sprint(want, " alone to be up"), func() bool {
		report, _, code := s.Try(run + "peer status --json")
		if code != 0 {
			return false
		}
		seen = decode[status](s.T, report)
		var up []string
		for _, peer := range seen.Peers {
			if peer.State == "up" {
				up = append(up, peer.Name)
			}
		}
		return slices.Equal(slices.Sorted(slices.Values(up)), want) && (seen.Healthy || !healthy)
	})
	return seen
}

func (s stack) awaitHealth(up []string) status {
	s.T.Helper()
	return s.awaitUp(s.runOn("p2p-internal", "admin"), up, true)
}

func (s stack) awaitSuccess(line string) {
	s.T.Helper()
	s.Await(line, func() bool {
		_, _, status := s.Try(line)
		return status == 0
	})
}

func peersBut(others ...string) []string {
	return slices.DeleteFunc(slices.Clone(peers), func(peer string) bool { return slices.Contains(others, peer) })
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	faulttest.Must(t, json.Unmarshal([]byte(text), &value))
	return value
}
