package target

import (
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"strconv"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

var openFGAEngine = Engine{
	Name: "OpenFGA", Binary: "openfga",
	migrate: "migrate --datastore-engine postgres --datastore-uri URL",
	serve: `run --log-level error --metrics-enabled=false --http-enabled=false --playground-enabled=false
		--grpc-addr ADDR --datastore-engine postgres --datastore-uri URL --datastore-max-open-conns 30
		--datastore-max-idle-conns 30 --max-tuples-per-write 1000 --check-query-cache-enabled
		--check-iterator-cache-enabled --list-objects-iterator-cache-enabled --check-cache-limit 1000000
		--request-timeout 60s --listObjects-deadline 60s
		--experimentals enable-check-optimizations,enable-list-objects-optimizations`,
	connect: func(ctx context.Context, c Connection) (Client, error) {
		p, err := discover(ctx, c, "openfga.v1.OpenFGAService")
		if err != nil {
			return nil, err
		}
		o := &openFGA{peer: p}
		return o, o.findModel(ctx)
	},
}

// openFGA names its store and model in every request, which spares the server a query.
type openFGA struct {
	peer
	store, model string
}

func (o *openFGA) findModel(ctx context.Context) error {
	firstID := func(list protoreflect.Name, id *string) func(*dynamicpb.Message) error {
		return func(reply *dynamicpb.Message) error {
			if items := field(reply, list).List(); items.Len() > 0 {
				*id = field(items.Get(0).Message(), "id").String()
			}
			return nil
		}
	}
	if err := o.call("ListStores", object{}, firstID("stores", &o.store))(ctx); err != nil || o.store == "" {
		return err
	}
	request := object{"store_id": o.store}
	return o.call("ReadAuthorizationModels", request, firstID("authorization_models", &o.model))(ctx)
}

func (o *openFGA) inStore(method string, request object, verify func(*dynamicpb.Message) error) load.Call {
	request["store_id"], request["authorization_model_id"] = o.store, o.model
	return o.call(method, request, verify)
}

func (o *openFGA) WriteModel(ctx context.Context, w world.World) error {
	model, err := fgaModel(w.PlainSchema)
	if err == nil {
		err = o.call("CreateStore", object{"name": "benchmark"}, func(reply *dynamicpb.Message) error {
			model["store_id"] = field(reply, "id").String()
			return o.call("WriteAuthorizationModel", model, nil)(ctx)
		})(ctx)
	}
	return errors.Join(err, o.findModel(ctx))
}

var caveatSource = regexp.MustCompile(`caveat (\w+)\((.*)\) \{([^}]*)\}`)

// fgaModel translates as much of the schema language as the worlds use.
func fgaModel(source string) (object, error) {
	compiled, err := schema.Compile("plain.zed", source)
	if err != nil {
		return nil, err
	}
	var types []object
	for _, definition := range compiled.Definitions {
		rewrites, metadata := object{}, object{}
		for _, relation := range definition.Relations {
			var related []object
			for _, subject := range relation.Subjects {
				reference := object{"type": subject.Definition.Name}
				if subject.Relation != nil {
					reference["relation"] = subject.Relation.Name
				}
				if subject.Caveat != nil {
					reference["condition"] = subject.Caveat.Name
				}
				related = append(related, reference)
			}
			rewrites[relation.Name] = fgaRewrite(relation.Expr)
			metadata[relation.Name] = object{"directly_related_user_types": related}
		}
		types = append(types, object{
			"type":      definition.Name,
			"relations": rewrites,
			"metadata":  object{"relations": metadata},
		})
	}
	conditions := object{}
	for _, caveat := range caveatSource.FindAllStringSubmatch(source, -1) {
		caveatName := caveat[1]
		declarations := caveat[2]
		expression := strings.TrimSpace(caveat[3])
		parameters := object{}
		for parameter := range strings.SplitSeq(declarations, ", ") {
			name, kind, _ := strings.Cut(parameter, " ")
			parameters[name] = object{"type_name": "TYPE_NAME_" + strings.ToUpper(kind)}
		}
		conditions[caveatName] = object{"name": caveatName, "parameters": parameters, "expression": expression}
	}
	return object{"schema_version": "1.1", "type_definitions": types, "conditions": conditions}, nil
}

func fgaRewrite(expr *schema.Expr) object {
	var operands []object
	for _, operand := range expr.Operands {
		operands = append(operands, fgaRewrite(operand))
	}
	switch expr.Op {
	case schema.OpStored:
		return object{"this": object{}}
	case schema.OpRef:
		return object{"computedUserset": object{"relation": expr.Relation.Name}}
	case schema.OpAny:
		return object{"tupleToUserset": object{
			"tupleset":        object{"relation": expr.Relation.Name},
			"computedUserset": object{"relation": expr.Target},
		}}
	case schema.OpUnion:
		return object{"union": object{"child": operands}}
	case schema.OpIntersection:
		return object{"intersection": object{"child": operands}}
	case schema.OpExclusion:
		return object{"difference": object{"base": operands[0], "subtract": operands[1]}}
	default:
		return object{} // the server refuses it
	}
}

func (o *openFGA) Write(writes, deletes []tuplestore.Tuple) load.Call {
	request := object{}
	for operation, tuples := range map[string][]tuplestore.Tuple{"writes": writes, "deletes": deletes} {
		var keys []object
		for _, t := range tuples {
			key := object{"object": t.Resource, "relation": plainRelation(t.Relation), "user": t.Subject}
			if t.Caveat != "" {
				key["condition"] = object{"name": t.Caveat, "context": json.RawMessage(t.Context)}
			}
			keys = append(keys, key)
		}
		if keys != nil {
			request[operation] = object{"tuple_keys": keys}
		}
	}
	return o.inStore("Write", request, nil)
}

func fgaQuestion(q world.Question) object {
	key := object{"object": q.Resource, "relation": plainPermission(q.Permission), "user": q.Subject}
	return object{"tuple_key": key, "context": q.Context}
}

func (o *openFGA) Check(q world.Question, fullyConsistent bool) load.Call {
	request := fgaQuestion(q)
	if fullyConsistent {
		request["consistency"] = "HIGHER_CONSISTENCY"
	}
	return o.inStore("Check", request, func(reply *dynamicpb.Message) error {
		return Verify(&q, field(reply, "allowed").Bool())
	})
}

func (o *openFGA) BatchCheck(questions []world.Question) load.Call {
	checks := make([]object, len(questions))
	for i, q := range questions {
		checks[i] = fgaQuestion(q)
		checks[i]["correlation_id"] = strconv.Itoa(i)
	}
	return o.inStore("BatchCheck", object{"checks": checks}, func(reply *dynamicpb.Message) error {
		results := field(reply, "result").Map()
		return verifyBatch(questions, results.Len(), func(i int) (bool, error) {
			result := results.Get(protoreflect.ValueOfString(strconv.Itoa(i)).MapKey()).Message()
			if failure := field(result, "error").Message(); failure.IsValid() {
				return false, errors.New(field(failure, "message").String())
			}
			return field(result, "allowed").Bool(), nil
		})
	})
}

func (o *openFGA) Lookup(ctx context.Context, lookup world.Lookup) (ids []string, err error) {
	request := object{
		"type":     lookup.ResourceType,
		"relation": plainPermission(lookup.Permission),
		"user":     lookup.Subject,
	}
	err = o.inStore("ListObjects", request, func(reply *dynamicpb.Message) error {
		objects := field(reply, "objects").List()
		for i := range objects.Len() {
			ids = append(ids, strings.TrimPrefix(objects.Get(i).String(), lookup.ResourceType+":"))
		}
		return nil
	})(ctx)
	return ids, err
}
