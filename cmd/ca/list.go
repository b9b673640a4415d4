package main

import (
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/cli"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// listing is one line of ca list.
type listing struct {
	Name    pki.Name `json:"name"`
	Role    pki.Role `json:"role"`
	Groups  []string `json:"groups"`
	Zone    pki.Name `json:"zone"`
	State   string   `json:"state"`
	Expires string   `json:"expires"`          // the certificate, or else the token
	Reason  string   `json:"reason,omitempty"` // for a revocation
}

func listCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list --dir D",
		Short: "Show enrolled identities and open invitations",
		Args:  cobra.ExactArgs(0),
	}
	dir := directoryFlags(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object a line")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ca, err := dir.open()
		if err != nil {
			return err
		}
		lines, err := listings(ca, time.Now())
		if err != nil {
			return err
		}
		if !*asJSON {
			return printTable(cmd.OutOrStdout(), lines)
		}
		for _, line := range lines {
			if err := cli.JSONLine(cmd.OutOrStdout(), line); err != nil {
				return err
			}
		}
		return nil
	}
	return cmd
}

func listings(ca *authority.Authority, now time.Time) ([]listing, error) {
	// In this order, a name that enrols meanwhile shows twice rather than not at all.
	invitations, err := ca.Invitations(now)
	if err != nil {
		return nil, err
	}
	enrolments, err := ca.Enrolled()
	if err != nil {
		return nil, err
	}
	var lines []listing
	for _, e := range enrolments {
		state := "enrolled"
		switch {
		case e.Revoked:
			state = "revoked"
		case e.Recalled:
			state = "recalled"
		case now.After(e.Expires):
			state = "expired"
		case e.Superseded:
			state = "retiring"
		}
		lines = append(lines, listing{e.Name, e.Role, texts(e.Groups), e.Zone, state, cli.Stamp(e.Expires), e.Reason})
	}
	for _, i := range invitations {
		lines = append(lines, listing{i.Name, i.Role, texts(i.Groups), i.Zone, "invited", cli.Stamp(i.Expires), ""})
	}
	return lines, nil
}

func printTable(w io.Writer, lines []listing) error {
	var rows [][]string
	for _, l := range lines {
		rows = append(rows, []string{string(l.Name), string(l.Role), l.State, l.Expires, string(l.Zone), strings.Join(l.Groups, ",")})
	}
	return cli.Table(w, []string{"NAME", "ROLE", "STATE", "EXPIRES", "ZONE", "GROUPS"}, rows)
}

func texts(names []pki.Name) []string {
	list := make([]string, len(names))
	for i, name := range names {
		list[i] = string(name)
	}
	return list
}
