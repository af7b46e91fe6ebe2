package tuplefile

import (
	"regexp"
	"strings"
)

// The words by which ignored.go judges a column. Names are matched against each of termsOf's
// terms, and values in lower case. No list can know every language, so the patterns
// for values go by shape where they can.

func anyOf(alternatives ...string) *regexp.Regexp {
	return regexp.MustCompile(strings.Join(alternatives, "|"))
}

func wordSet(lists ...string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(strings.Join(lists, " ")) {
		set[word] = true
	}
	return set
}

// weakWords tell something only as a column's whole name: "reports_to" is harmless.
var weakWords = []string{
	"to", "from", "level", "access", "object", "state", "ab", "von", "van", "fin", "до", "tot",
}

// restrictingNames pairs the names that may well restrict a tuple with the field that each suggests.
var restrictingNames = []struct {
	pattern *regexp.Regexp
	field   field
}{
	{field: expiresAt, pattern: anyOf(
		`expir|until|till$|through$|thru$|notafter|deadline|terminat|offboard|^leav(e|er|ing)|^last(working)?day`,
		`^(ends?|exp|stops?|finish|due|exit|departure|separation)(at|on|date|time|ts)?$`,
		`^(valid|effective|date)?to(date)?$|^(validity|ttl|timeout|lifetime|duration)$`,
		`^(minutes|hours|days|weeks|months)$`,
		`^(bis|ende|fin|fim|hasta|até|tot|до)$|gültigbis|ablauf|enddatum|austritt|befrist|einddatum|verval`,
		`defin$|échéance|jusqu|caduc|vencim|fechafin|validade|scadenza|slutdatum|ważn|оконч|истека|срок`,
		`到期|过期|截止|有效期|有効期|期限|終了|结束|离职|退職|만료|종료`,
	)},
	{field: startsAt, pattern: anyOf(
		`start|begin|notbefore|^(valid|effective|date)?from(date)?$|^effective(at|on|date)?$`,
		`^(ab|von|desde)$|gültigab|eintritt|début|inicio|início|inizio|начал|开始|開始|生效|시작`,
	)},
	{field: condition, pattern: anyOf(`caveat|^cond|context|^restrict|^constraint|bedingung|voorwaarde|услови|条件|조건`)},
	{field: subjectRelation, pattern: anyOf(`^(subject|user)rel`)},
	{field: relation, pattern: anyOf(`^(effect|eft|deny|denied|access|(access|permission)?level)$`)},
	{field: resource, pattern: anyOf(`^object$`)},
}

// rowStateName matches the names of columns that may say that a row does not count.
var rowStateName = anyOf(
	`^(is)?(revoked?|deleted?|removed?|(in)?active|enabled|disabled)(at|on)?$`,
	`^(is)?(suspended|blocked|locked|banned|deactivated|archived|cancell?ed)(at|on)?$`,
	`^(status|op|operation|action|tenant)$`,
	`^((in)?aktiv|gesperrt|gelöscht|statut|actif|activo|ativo|attivo|actief|статус|активен)$|状态|状態|상태`,
)

// historyName matches the names of columns that plainly hold when a row was made or changed.
var historyName = anyOf(
	`^(date|time|last)?(creat(ed|e|ion)|modif(ied|y|ication)|updated?|inserted|added|changed|edited)(at|on|date|time|ts)?$`,
	`^(granted|assigned|imported|exported)(at|on|date)?$|^[cm]time$`,
	`erstell|angelegt|geändert|änderung|aktualisiert|créé|création|modifi|cread[oa]|creaci|actualiza|criad[oa]|criação`,
	`atualiza|creazione|creato|aangemaakt|gewijzigd|созда|измен|обновл|创建|修改|更新|作成|생성|수정`,
)

// labelName matches the names of columns whose numbers and words are for people.
var labelName = anyOf(
	`^(#|id|no|nr|num|number|row|line|index|seq|count|version|zip|postcode|phone|mobile|ticket|code|amount|price)$`,
	`^(name|team|department|title|note|notes|comment|comments|description|reason|remark|remarks)$`,
)

const month = `(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)`

var (
	dateValue = anyOf(
		`^\d{4} ?[-/.年년] ?\d\d? ?[-/.月월] ?\d\d?`,                       // 2030-01-31, 2030年1月31日
		`^\d\d?([/-]\d\d?[/-]\d\d(\d\d)?|\. ?\d\d?\. ?\d{4})($|[ ,t])`, // 31/01/30, 31.1.2030
		`^\d\d\.\d\d?\.\d\d$`,         // 31.01.30, and not the version 1.2.30
		`^\d\d?`+month+`\d\d(\d\d)?$`, // 31JAN2030
		`^\p{Nd}\p{Nd}?/\p{Nd}\p{Nd}?/\p{Nd}{4}$|^\p{Nd}{4}[-/]\p{Nd}\p{Nd}?[-/]\p{Nd}`, // in the digits of any script
		`^/date\(\d|^q[1-4][ -]20\d\d$|^20\d\d[ -]q[1-4]$`,                              // /Date(1896048000000)/, Q1 2030

		`^(\pL+\.?,? )?\d\d?(\.|st|nd|rd|th|er)?[ -](de )?\pL{3,}\.?,?[ -](de )?\d\d(\d\d)?($|[ ,])`, // 31. Januar 2030
		`^(\pL+,? )?\pL{3,}\.? \d\d?(st|nd|rd|th)?,? ([\d:]+ (\pL+ )?)?\d{4}($|[ ,])`,                // Jan 31, 2030
		`^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(t?\d{6}(\.\d+)?z?)?$`,                      // 20300131
		`^20\d\d-(0[1-9]|1[0-2])$|^(0?[1-9]|1[0-2])/20\d\d$`,                                         // 2030-01, 1/2030
		`^`+month+`\pL*[ -](20)?\d\d$`,                                                               // Jan 2030
	)
	// deadlineValue finds an end date inside a remark.
	deadlineValue = regexp.MustCompile(
		`\b(until|till|through|expire[sd]?|ends?|ended|left|leaves|terminated|bis|hasta|jusqu'au):? (on |in )?` +
			`(\d{1,4}[-/.]\d\d?[-/.]\d|(\d\d?\.? )?\pL{3,}\.? (\d\d?, )?20\d\d\b)`)
	durationValue = anyOf(
		`^\d+ ?(h|d|w|(min|minute|hour|day|week|month|year|jour|día|dia)s?|tage?|monate?|mois|meses)$`,
		`^p(\d+[ymwd])+(t(\d+[hms])+)?$|^pt(\d+[hms])+$`, // ISO 8601: P30D
	)
	conditionValue = anyOf(
		`^\{.*\}$`, `^[\w.]+ *(==|!=|<=|>=|<|>) *[\w"']`, `^[\d.]{7,15}/\d\d?$`,
		`^\d\d?:\d\d ?[-–] ?\d\d?:\d\d$`, // 09:00-17:00
	)

	// endedWords say that a row does not count. One of them in a column is enough.
	endedWords = wordSet(
		"deny denied revoked revoke inactive disabled deactivated deleted delete removed remove terminated expired",
		"suspended blocked banned locked rejected pending cancelled canceled left leaver former offboarded",
		"resigned retired dismissed exclude excluded forbid forbidden",
		"inaktiv gesperrt gelöscht abgelaufen ausgeschieden inactif révoqué supprimé inactivo baja revocado",
		"inativo inattivo inactief неактивен уволен заблокирован 禁用 停用 离职 無効 退職 비활성",
	)
	// flagWords make a column doubtful if it holds nothing else.
	flagWords = wordSet(
		"0 1 true false t f yes no y n x on off ✓ ✔ ✗ ✘ allow allowed active enabled",
		"wahr falsch ja nein vrai faux oui non verdadero falso sí si sim não vero nee tak nie nej kyllä ei evet hayır",
		"да нет истина ложь 是 否 はい いいえ 예 아니요",
	)
)
