package weather

import (
	"testing"
	"time"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func TestARevokedAdminAndOnePeerCannotTakeOverTheLedger(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	admin := net.Credential("admin", pki.Admin)
	net.Await("p3 knows the admin", func() bool { return net.Peer("p3").State().Knows("admin") })
	net.Stop(net.Names()...)
	mirror, err := cluster.OpenMirror(t.Context(), cluster.DataDir(net.Dir("p3")), admin.Trust())
	faulttest.Must(t, err)
	defer mirror.Close()
	before := mirror.State()
	faulttest.Must(t, net.Authority.Revoke(t.Context(), "admin", "", time.Now()))
	coup, err := before.Recover(admin, before.Coordinators()[:2], nil)
	faulttest.Must(t, err)

	news := &wire.News{Blocks: []*wire.Block{coup}}
	for range 2 {
		err = mirror.LearnFrom(t.Context(), cluster.Source{Trust: net.Authority.Trust(), Name: "p4"}, news)
		faulttest.Want(t, err, fault.Unavailable, "an admin who is revoked")
	}
	// Two members have it only if it was made before the revocation.
	faulttest.Must(t, mirror.LearnFrom(t.Context(), cluster.Source{Trust: net.Authority.Trust(), Name: "p2"}, news))
}

func TestARetiredIssuerAndOnePeerCannotTakeOverALedgerThatIsBehind(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	forged, idle := forgeWith(t, disktest.Copy(t, net.Authority.Dir())), net.Caller("alice", pki.Client)
	faulttest.Must(t, net.Authority.Rotate(t.Context(), authority.Rotation{RetireBy: time.Now()}, time.Now()))
	coup, err := idle.State().Recover(forged, []pki.Name{"p1", "p2", "p3"}, nil)
	faulttest.Must(t, err)
	err = idle.LearnFrom(t.Context(), cluster.Source{Trust: net.Authority.Trust(), Name: "p4"}, &wire.News{Blocks: []*wire.Block{coup}})
	faulttest.Want(t, err, fault.Unavailable, "of a former issuer")
}
