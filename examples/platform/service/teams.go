package main

import (
	"net/http"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/vetov1"
)

// These handlers check nothing themselves. They name the caller as the actor,
// and Veto judges the write by the schema's "managed by" inside the commit.

// createTeam makes a team in an organization, with the caller as its maintainer.
func (s service) createTeam(r *http.Request) (any, error) {
	team := "team:" + r.PathValue("team")
	reply, err := s.veto.Object.PutObject(r.Context(), connect.NewRequest(&vetov1.PutObjectRequest{
		Object: team,
		Name:   r.FormValue("name"),
		Writes: []*vetov1.Tuple{
			{Resource: team, Relation: "organization", Subject: "organization:" + r.PathValue("organization")},
			{Resource: team, Relation: "member", Subject: team + "#maintainer"},
			{Resource: team, Relation: "maintainer", Subject: caller(r)},
		},
		MustBeNew: true,
		Actor:     new(caller(r)),
	}))
	if err != nil {
		return nil, err
	}
	return map[string]string{"zookie": reply.Msg.Zookie}, nil
}

func (s service) addMember(r *http.Request) (any, error) {
	team, user := "team:"+r.PathValue("team"), "user:"+r.PathValue("user")
	reply, err := s.veto.Tuple.WriteTuples(r.Context(), connect.NewRequest(&vetov1.WriteTuplesRequest{
		Writes: []*vetov1.Tuple{{Resource: team, Relation: "member", Subject: user}},
		Actor:  new(caller(r)),
	}))
	if err != nil {
		return nil, err
	}
	return map[string]string{"zookie": reply.Msg.Zookie}, nil
}
