package record_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// frozenRecords describes the files in testdata, which alice signed.
var frozenRecords = map[string]string{
	"value":     `7-9743d1d6b78a7f60 KIND_VALUE "text/plain" 5 bytes {[] []}`,
	"tombstone": `7-2d9945d1952ee572 KIND_TOMBSTONE "" 0 bytes {[] []}`,
	"list":      `7-17003f06e32b9fe5 KIND_ACCESS "" 21 bytes {[bob group:ops] [bob]}`,
	"batched":   `3-cc25a8e3e2a5481b KIND_VALUE "text/plain" 5 bytes {[] []}`,
}

// frozenSteps is the same for the steps towards a value, which are of another cluster.
var frozenSteps = map[string]string{
	"chunk":     `1-b3d8676df213ab01 KIND_CHUNK "" 5 bytes {[] []}`,
	"pulse":     `2-078b70e6f05c49bb KIND_PULSE "" 0 bytes {[] []}`,
	"proposal":  `0.1-dd5c211b0573d311 KIND_VALUE "text/plain" 5 bytes {[] []}`,
	"completed": `0.1-dd5c211b0573d311 KIND_VALUE "text/plain" 5 bytes {[] []}`,
}

// frozenAgency is the same for what alice has signed as bob's gateway.
var frozenAgency = map[string]string{
	"value":     `7-2c3e41ab329db086 KIND_VALUE "text/plain" 5 bytes {[] []}`,
	"completed": `0.1-ecbd41e031b1a2b8 KIND_VALUE "text/plain" 5 bytes {[] []}`,
}

var frozen = map[string]map[string]string{"": frozenRecords, "steps/": frozenSteps, "agency/": frozenAgency}

func readHex(t testing.TB, name string) []byte {
	data, err := hex.DecodeString(strings.TrimSpace(disktest.Read(t, "testdata", name+".hex")))
	faulttest.Must(t, err)
	return data
}

func frozenRegistry(t testing.TB, dir string) registry {
	trust, err := pki.ParseTrust(disktest.Read(t, "testdata", dir, "root.crt"))
	faulttest.Must(t, err)
	return registry{trust, map[pki.Name]pki.Identity{"alice": {Name: "alice", Key: pki.PublicKey(readHex(t, dir+"alice-key"))}}}
}

// verifyAsItClaims leaves it to the signature to refuse another key.
func verifyAsItClaims(ledger registry, signed *wire.Record) (*record.Record, error) {
	claimed, err := record.Restore(signed)
	if err != nil {
		return nil, err
	}
	return record.Verify(ledger, claimed.Key, signed)
}

func openFrozen(t testing.TB, dir, name string) *record.Record {
	var signed wire.Record
	faulttest.Must(t, wire.Decode(readHex(t, dir+name), &signed))
	r, err := verifyAsItClaims(frozenRegistry(t, dir), &signed)
	faulttest.Must(t, err)
	return r
}

func describe(r *record.Record) string {
	return fmt.Sprintf("%s %s %q %d bytes %v", r.Version(), r.Kind, r.ContentType, r.Size, r.List())
}

func TestFrozenRecordsVerify(t *testing.T) {
	for dir, records := range frozen {
		for name, want := range records {
			if r := openFrozen(t, dir, name); describe(r) != want || !r.Whole() || !r.Time.Equal(signedAt) {
				t.Errorf("%s is %s of %v, want %s", name, describe(r), r.Time, want)
			}
		}
	}
}

func TestFrozenRecordsNameTheirDelegations(t *testing.T) {
	for name, authority := range map[string]delegation.Proof{"value": {1}, "completed": {2}} {
		r := openFrozen(t, "agency/", name)
		if _, proof := r.Authority(); proof != authority || r.Agency != (record.Agency{User: "bob", Proof: delegation.Proof{1}}) {
			t.Errorf("%s is for %+v, and rests on %x", name, r.Agency, proof)
		}
	}
}

// The fuzzer has no private key, so all that verifies must be a frozen record.
func FuzzVerify(f *testing.F) {
	genuine, ledgers := map[string]*wire.Record{}, map[string]registry{}
	for dir, records := range frozen {
		ledgers[dir] = frozenRegistry(f, dir)
		for name := range records {
			r := openFrozen(f, dir, name)
			genuine[fmt.Sprint(r.Digest(), r.Ballot())] = r.Wire()
			f.Add(readHex(f, dir+name))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var signed wire.Record
		if wire.Decode(data, &signed) != nil {
			return
		}
		for _, ledger := range ledgers {
			r, err := verifyAsItClaims(ledger, &signed)
			if err != nil {
				continue
			}
			original := genuine[fmt.Sprint(r.Digest(), r.Ballot())]
			if original == nil || len(signed.GetBody()) > 0 && string(signed.GetBody()) != string(original.GetBody()) {
				t.Fatalf("accepted a forgery: %v", &signed)
			}
			// A lone header may be dressed as a batch of one, with its hash as the root.
			if proto.Size(&signed) > proto.Size(original)+40 {
				t.Fatalf("accepted padding: %v", &signed)
			}
		}
	})
}
