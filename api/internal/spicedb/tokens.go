package spicedb

import (
	"encoding/base64"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
)

// A ZedToken of this server is a zookie.
func encodeToken(zookie string) *v1.ZedToken { return &v1.ZedToken{Token: zookie} }

func decodeConsistency(message *v1.Consistency) (engine.Consistency, error) {
	switch requirement := message.GetRequirement().(type) {
	case *v1.Consistency_AtLeastAsFresh:
		// Applications store tokens. All that SpiceDB wrote has been moved here since, so the newest state has it.
		if isFromSpiceDB(requirement.AtLeastAsFresh.GetToken()) {
			return engine.Consistency{FullyConsistent: true}, nil
		}
		zookie, err := decodeToken("consistency.at_least_as_fresh", requirement.AtLeastAsFresh)
		return engine.Consistency{AtLeastAsFresh: zookie}, err
	case *v1.Consistency_AtExactSnapshot:
		zookie, err := decodeToken("consistency.at_exact_snapshot", requirement.AtExactSnapshot)
		return engine.Consistency{AtExactSnapshot: zookie}, err
	}
	return engine.Consistency{FullyConsistent: message.GetFullyConsistent()}, nil
}

// decodeToken reads a token that must name a revision of this store.
func decodeToken(field string, token *v1.ZedToken) (string, error) {
	switch {
	case token.GetToken() == "":
		return "", gate.Malformed("%s has an empty token", field)
	case isFromSpiceDB(token.Token):
		return "", gate.Malformed("%s has a token that SpiceDB made, and this server has no such revision", field)
	}
	return token.Token, nil
}

// isFromSpiceDB recognises a protobuf message in base64. A zookie is never one,
// because its first byte would be a field of the number zero.
func isFromSpiceDB(token string) bool {
	const longestToken = 1024
	if token == "" || token[0] == 'A' || len(token) > longestToken {
		return false
	}
	message, err := base64.StdEncoding.DecodeString(token)
	if err != nil {
		return false
	}
	hasRevision := false
	for len(message) > 0 {
		_, wireType, length := protowire.ConsumeField(message)
		if length < 0 {
			return false
		}
		hasRevision = hasRevision || wireType == protowire.BytesType
		message = message[length:]
	}
	return hasRevision
}
