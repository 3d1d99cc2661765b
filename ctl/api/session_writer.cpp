#include "ctl/api/csv.hpp"
#include "ctl/api/session_file.hpp"
#include "ctl/lib/client/json.hpp"
#include "ctl/lib/client/session_columns.hpp"
#include "ctl/rules/rules.hpp"

namespace gtpgw::api {
namespace {

void append_csv_row(std::string& text, const auto& cell_of) {
    for (const client::SessionField& field : client::session_fields()) {
        if (field.name == "type") continue;  // The addresses say it.
        append_csv_cell(text, cell_of(field));
        text += ',';
    }
    text.back() = '\n';
}

}  // namespace

std::string session_file_header(FileFormat format) {
    std::string text;
    if (format == FileFormat::csv) append_csv_row(text, [](const client::SessionField& field) { return field.name; });
    return text;
}

void append_session(std::string& text, const Session& session, FileFormat format) {
    static const std::string bridging = rules::encode_rules(rules::plain_bridging());
    const SessionOptions options = client::options_of(session, session.rules == bridging);
    if (format == FileFormat::csv) {
        append_csv_row(text, [&](const client::SessionField& field) { return field.print(options); });
    } else {
        text.append(client::json_text(options)).append(1, '\n');
    }
}

}  // namespace gtpgw::api
