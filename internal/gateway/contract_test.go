package gateway_test

import (
	"bytes"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/gateway"
)

// contract is openapi.json, with objects closed so that a field which it lacks is an error.
var contract = sync.OnceValues(func() (*openapi3.T, error) {
	document, err := openapi3.NewLoader().LoadFromFile("openapi.json")
	if err != nil {
		return nil, err
	}
	for _, schema := range document.Components.Schemas {
		closeObjects(schema)
	}
	for _, item := range document.Paths.Map() {
		for _, operation := range item.Operations() {
			if good := operation.Responses.Status(http.StatusOK); good != nil && good.Value.Content["application/json"] != nil {
				closeObjects(good.Value.Content["application/json"].Schema)
			}
		}
	}
	return document, nil
})

func closeObjects(schema *openapi3.SchemaRef) {
	if schema == nil {
		return
	}
	closeObjects(schema.Value.Items)
	for _, property := range schema.Value.Properties {
		schema.Value.AdditionalProperties.Has = new(false)
		closeObjects(property)
	}
}

func holdToContract(t *testing.T, response *http.Response, body []byte) {
	t.Helper()
	document, err := contract()
	faulttest.Must(t, err)
	request := response.Request
	path := request.URL.Path
	if parts := strings.SplitN(path, "/", 4); len(parts) == 4 {
		path = strings.Join(parts[:3], "/") + "/{key}"
	}
	item := document.Paths.Value(path)
	if item == nil || item.GetOperation(request.Method) == nil {
		if response.StatusCode >= http.StatusBadRequest && response.Header.Get("Content-Type") != "application/problem+json" {
			t.Errorf("%s %s: an error that is no problem+json", request.Method, path)
		}
		return
	}
	route := &routers.Route{Spec: document, Path: path, PathItem: item, Method: request.Method, Operation: item.GetOperation(request.Method)}
	isValue := route.Operation.OperationID == "get" && response.StatusCode < http.StatusBadRequest
	if err := openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, Route: route},
		Status:                 response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader(body)),
		Options: &openapi3filter.Options{IncludeResponseStatus: true, ExcludeResponseBody: isValue},
	}); err != nil {
		t.Errorf("%s %s: %d is not in openapi.json: %v", request.Method, path, response.StatusCode, err)
	}
}

func TestTheContractIsValidAndHasExactlyTheRoutes(t *testing.T) {
	document, err := contract()
	faulttest.Must(t, err)
	faulttest.Must(t, document.Validate(t.Context()))
	var promised []string
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			var parameters []string
			for _, parameter := range operation.Parameters {
				if parameter.Value.In == openapi3.ParameterInQuery {
					parameters = append(parameters, parameter.Value.Name)
				}
			}
			isPublic := operation.Security != nil && len(*operation.Security) == 0
			promised = append(promised, gateway.DescribeRoute(method, path, operation.OperationID, parameters, isPublic))
		}
	}
	slices.Sort(promised)
	if served := gateway.Routes(); !slices.Equal(promised, served) {
		t.Errorf("openapi.json has\n%s\nand the gateway\n%s", strings.Join(promised, "\n"), strings.Join(served, "\n"))
	}
}

func TestEveryOperationTakesATokenUnlessTheContractSaysOtherwise(t *testing.T) {
	s := start(t, 1)
	document, err := contract()
	faulttest.Must(t, err)
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			if operation.Security == nil || len(*operation.Security) > 0 {
				s.with("").want(401, method+" "+strings.Replace(path, "{key}", "alice/a", 1), "").has("WWW-Authenticate", `Bearer realm="orthant"`)
			}
		}
	}
	s.with("").want(200, "GET /openapi.json", "").says(`"operationId": "watch"`)
	s.want(404, "GET /v1/nothing", "")
	s.want(404, "GET /v1/status/alice", "")
	s.want(405, "POST /v1/keys/alice/a", "").has("Allow", "DELETE, GET, HEAD, PUT")
}
