package engine

import (
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"example.com/orthant/acl"
)

// About 2 MiB of decisions, and at most twice that.
const cachedDecisions, longestCachedRule = 1 << 13, 256

// reads says which of the facts that differ from call to call a policy may look at. The others
// are kept from it, so a decision that is remembered under the facts that it was given is exact.
type reads struct{ key, size, exists, gateway, time, remote bool }

// readsOf goes by the fields of input that the modules name. Any other use of input may read them all.
func readsOf(modules map[string]*ast.Module) (r reads) {
	note := func(module string, field ast.Value) {
		name, named := field.(ast.String)
		is := func(wanted ast.String) bool { return !named || name == wanted }
		// The stock policy only asks which prefixes the key has, and narrow keeps those.
		r.key = r.key || is("key") && !strings.HasPrefix(module, stockFolder)
		r.size, r.exists, r.gateway = r.size || is("size"), r.exists || is("exists"), r.gateway || is("gateway")
		r.time, r.remote = r.time || is("time_ns"), r.remote || is("remote")
	}
	for name, module := range modules {
		var visit func(*ast.Term) bool
		visit = func(term *ast.Term) (skipParts bool) {
			if ref, isRef := term.Value.(ast.Ref); isRef && len(ref) > 1 && ref[0].Equal(ast.InputRootDocument) {
				note(name, ref[1].Value)
				ast.WalkTerms(ref[1:], visit)
				return true
			}
			if term.Equal(ast.InputRootDocument) {
				note(name, nil)
			}
			return false
		}
		ast.WalkTerms(module, visit)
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
