// Importing and exporting sessions.
#include "ctl/api/method.hpp"
#include "ctl/api/session_file.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::api {
namespace {

constexpr std::uint64_t kSessionsBetweenReports = 8192;

std::string begin_import(Call& call) {
    constexpr std::size_t kLongestName = 4096;
    call.instance.gateway();  // Refuses now, and not after the upload, if nothing is attached.
    const std::string name = call.optional<std::string>("name").value_or("input");
    call.caller.upload.begin(wire::printable(name.substr(0, kLongestName)));
    return kNoResult;
}

std::string append_to_import(Call& call) {
    call.caller.upload.append(call.required<std::string>("text"));
    return kNoResult;
}

std::string apply_import(Call& call) {
    const Upload::File file = call.caller.upload.take();
    core::Gateway& gateway = call.instance.gateway();
    ImportProgress progress{.total_bytes = file.text.size()};
    call.instance.transact([&] {
        read_sessions(file.name, file.text, [&](const SessionOptions& options, std::size_t bytes_read) {
            gateway.add_session(options);
            progress.bytes = bytes_read;
            if (++progress.sessions % kSessionsBetweenReports == 0) {
                call.caller.notify("import.progress", client::json_text(progress));
            }
        });
    });
    return client::JsonObject().add("sessions", progress.sessions).text();
}

std::string export_sessions(Call& call) {
    const auto format = call.optional<FileFormat>("format").value_or(FileFormat::csv);
    std::string text = call.optional<std::string>("from") ? "" : session_file_header(format);
    std::uint64_t owned = 0;  // A copy of such a session would be one that its control plane knows nothing of.
    const auto next = visit_session_page(call, [&](Session&& session) {
        if (session.owner.empty()) {
            append_session(text, session, format);
        } else {
            ++owned;
        }
    });
    return client::JsonObject().add("text", text).add("owned", owned).add("next", next).text();
}

}  // namespace

Methods transfer_methods() {
    return {
        {"import.begin", Effect::settles, begin_import, {"name"}},
        {"import.append", Effect::settles, append_to_import, {"text"}},
        {"import.apply", Effect::changes, apply_import},
        {"session.export", Effect::reads, export_sessions, {"format", "from", "limit"}},
    };
}

}  // namespace gtpgw::api
