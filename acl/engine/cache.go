package engine

import (
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"regexp"
	"strings"
	"time"

	"example.com/orthant/acl"
)

// About 2 MiB of decisions, and at most twice that.
const cachedDecisions, longestCachedRule = 1 << 13, 256

// reads says which of the facts that differ from call to call a policy may look at. The others
// are kept from it, so a decision that is remembered under the facts that it was given is exact.
type reads struct{ key, size, exists, gateway, time, remote bool }

var (
	inputUse = regexp.MustCompile(`\binput\b(?:\.(\w+))?`)
	dataUse  = regexp.MustCompile(`\bdata\b(\.orthant\.custom\b)?`)
)

// readsOf goes by the text, since no rule reaches input without that word, and a walk of OPA's
// trees leaves parts out. Where no field follows it, all may be read. So it errs only towards more.
func readsOf(sources map[string]string) (r reads) {
	for name, source := range sources {
		isCustom := !strings.HasPrefix(name, stockFolder)
		for _, use := range inputUse.FindAllStringSubmatch(source, -1) {
			is := func(field string) bool { return use[1] == "" || use[1] == field }
			// The stock policy only asks which of the grants cover the key, and narrow keeps that.
			r.key = r.key || is("key") && isCustom
			r.size, r.exists, r.gateway = r.size || is("size"), r.exists || is("exists"), r.gateway || is("gateway")
			r.time, r.remote = r.time || is("time_ns"), r.remote || is("remote")
		}
		// A rule of the cluster's own may have the stock policy ask about another prefix.
		for _, use := range dataUse.FindAllStringSubmatch(source, -1) {
			r.key = r.key || use[1] == "" && isCustom
		}
	}
	return r
}

// narrow blanks what the policy does not read.
func (r reads) narrow(f *Facts) {
	if !r.key {
		f.Key = stem(f.Key, f.Grants)
	}
	if !r.size {
		f.Size = 0
	}
	if !r.exists {
		f.Exists = false
	}
	if !r.gateway {
		f.Gateway = ""
	}
	if !r.time {
		f.Time = time.Time{}
	}
	if !r.remote {
		f.Remote = netip.Addr{}
	}
}

// stem returns the shortest start of key that has the same owner, and is under the same grants.
func stem(key acl.Key, grants []acl.Grant) acl.Key {
	length := min(len(key.Owner())+len("/"), len(key))
	for _, grant := range grants {
		if strings.HasPrefix(string(key), string(grant.Prefix)) {
			length = max(length, len(grant.Prefix))
		}
	}
	return key[:length]
}

// fingerprint differs for any two facts whose inputs differ, other than in the time.
func (f *Facts) fingerprint() [sha256.Size]byte {
	var flags byte
	if f.Holds {
		flags |= 1
	}
	if f.Exists {
		flags |= 2
	}
	all := binary.AppendVarint(append(make([]byte, 0, 512), flags), f.Size)
	all = appendTexts(all, string(f.Subject.Name), string(f.Subject.Role), string(f.Subject.Tier),
		string(f.Action), string(f.Key), string(f.Target), string(f.Gateway), f.remote())
	all = appendTexts(appendTexts(appendTexts(all, f.Subject.Groups...), f.List.Readers...), f.List.Writers...)
	for _, grant := range f.Grants {
		all = appendTexts(appendTexts(appendTexts(all, grant.Prefix), grant.List.Readers...), grant.List.Writers...)
	}
	return sha256.Sum256(all)
}

func appendTexts[S ~string](all []byte, texts ...S) []byte {
	all = binary.AppendUvarint(all, uint64(len(texts)))
	for _, text := range texts {
		all = append(binary.AppendUvarint(all, uint64(len(text))), text...)
	}
	return all
}
