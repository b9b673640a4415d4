package gateway

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"example.com/orthant/internal/fault"
)

// condition is what the replicas can hold a change to. The zero value is none.
type condition struct {
	version string
	absent  bool
}

func tagOf(version string) string { return `"` + version + `"` }

func errCondition(key, version string) error {
	if version == "" {
		return fault.Conflict.Errorf("%q has no value", key)
	}
	return fault.Conflict.Errorf("%q is at version %s", key, version)
}

// conditionOf turns If-Match and If-None-Match into a condition. Where they allow more than one
// state, it picks the key's present one, so a write in between fails the request.
func conditionOf(x *exchange) (condition, error) {
	match, errMatch := parseTags(x.request.Header, "If-Match")
	noneMatch, errNone := parseTags(x.request.Header, "If-None-Match")
	switch err := cmp.Or(errMatch, errNone); {
	case err != nil || match == nil && noneMatch == nil:
		return condition{}, err
	case match == nil && slices.Contains(noneMatch, anyValue):
		return condition{absent: true}, nil
	case noneMatch == nil && len(match) == 1 && match[0] != anyValue && !match[0].weak:
		return condition{version: match[0].version}, nil
	}
	info, err := x.user.Stat(x.Context(), x.key)
	if err != nil && !errors.Is(err, fault.NotFound) {
		return condition{}, err
	}
	present := func(t tag) bool { return info.Version != "" && (t == anyValue || t.version == info.Version) }
	if match != nil && !slices.ContainsFunc(match, func(t tag) bool { return present(t) && !t.weak }) || slices.ContainsFunc(noneMatch, present) {
		return condition{}, errCondition(x.key, info.Version)
	}
	return condition{info.Version, info.Version == ""}, nil
}

// tag is an entity tag. Only anyValue has no version.
type tag struct {
	version string
	weak    bool
}

var anyValue = tag{}

func (t tag) String() string {
	switch {
	case t == anyValue:
		return "*"
	case t.weak:
		return "W/" + tagOf(t.version)
	}
	return tagOf(t.version)
}

// respellTags has a read take the tags that a write does. [http.ServeContent] sees only a header's
// first line, and only tags in quotes. What is no list of tags, such as a date, is left to it.
func respellTags(header http.Header) {
	for _, name := range []string{"If-Match", "If-None-Match", "If-Range"} {
		tags, _ := parseTags(header, name)
		var spelt []string
		for _, t := range tags {
			spelt = append(spelt, t.String())
		}
		if spelt != nil {
			header.Set(name, strings.Join(spelt, ", "))
		}
	}
}

// parseTags returns nil only if the header is not there, so no slip turns a condition off.
// A tag may lack its quotes, which a shell is quick to take.
func parseTags(header http.Header, name string) (tags []tag, _ error) {
	for _, line := range header.Values(name) {
		for text := range strings.SplitSeq(line, ",") {
			text = strings.TrimSpace(text)
			if text == "*" {
				tags = append(tags, anyValue)
				continue
			}
			text, weak := strings.CutPrefix(text, "W/")
			version := strings.Trim(text, `"`)
			if version == "" || text != version && text != tagOf(version) {
				return nil, fault.Invalid.Errorf("%s is not * or a list of ETags", name)
			}
			tags = append(tags, tag{version, weak})
		}
	}
	return tags, nil
}
