package record_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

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

func readHex(t testing.TB, name string) []byte {
	data, err := hex.DecodeString(strings.TrimSpace(disktest.Read(t, "testdata", name+".hex")))
	faulttest.Must(t, err)
	return data
}

func frozenRegistry(t testing.TB) registry {
	trust, err := pki.ParseTrust(disktest.Read(t, "testdata", "root.crt"))
	faulttest.Must(t, err)
	return registry{trust, map[pki.Name]pki.Identity{"alice": {Name: "alice", Key: pki.PublicKey(readHex(t, "alice-key"))}}}
}

func openFrozen(t testing.TB, name string) *record.Record {
	var signed wire.Record
	faulttest.Must(t, wire.Decode(readHex(t, name), &signed))
	r, err := record.Verify(frozenRegistry(t), key, &signed)
	faulttest.Must(t, err)
	return r
}

func describe(r *record.Record) string {
	return fmt.Sprintf("%s %s %q %d bytes %v", r.Version(), r.Kind, r.ContentType, r.Size, r.List())
}

func TestFrozenRecordsVerify(t *testing.T) {
	for name, want := range frozenRecords {
		if r := openFrozen(t, name); describe(r) != want || !r.Whole() || !r.Time.Equal(signedAt) {
			t.Errorf("%s is %s of %v, want %s", name, describe(r), r.Time, want)
		}
	}
}

// The fuzzer has no private key, so all that verifies must be a frozen record.
func FuzzVerify(f *testing.F) {
	genuine := map[record.Digest]*wire.Record{}
	for name := range frozenRecords {
		r := openFrozen(f, name)
		genuine[r.Digest()] = r.Wire()
		f.Add(readHex(f, name))
	}
	ledger := frozenRegistry(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		var signed wire.Record
		if wire.Decode(data, &signed) != nil {
			return
		}
		r, err := record.Verify(ledger, key, &signed)
		if err != nil {
			return
		}
		original := genuine[r.Digest()]
		if original == nil || len(signed.GetBody()) > 0 && string(signed.GetBody()) != string(original.GetBody()) {
			t.Fatalf("accepted a forgery: %v", &signed)
		}
		// A lone header may be dressed as a batch of one, with its hash as the root.
		if proto.Size(&signed) > proto.Size(original)+40 {
			t.Fatalf("accepted padding: %v", &signed)
		}
	})
}
