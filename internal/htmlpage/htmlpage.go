// Package htmlpage writes reports as one HTML page, which loads nothing and runs nothing.
package htmlpage

import (
	_ "embed" // for the head
	"fmt"
	"html/template"
	"io"

	"example.com/orthant/internal/cli"
)

//go:embed head.html
var head string

// Write fills a template, which starts with {{template "head" TITLE}}. That escapes markup. Its
// function text also shows the characters that would hide or reorder others, and stamp spells a time.
func Write[Data any](w io.Writer, body string, funcs template.FuncMap, data Data) error {
	page, err := template.New("").Funcs(funcs).Funcs(template.FuncMap{
		"text": func(of any) string { return cli.Printable(fmt.Sprint(of)) }, "stamp": cli.Stamp,
	}).Parse(`{{define "head"}}` + head + "{{end}}" + body)
	if err != nil {
		return err
	}
	return page.Execute(w, data)
}
