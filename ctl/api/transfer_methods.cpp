// Importing and exporting sessions.
#include <utility>

#include "ctl/api/method.hpp"
#include "ctl/api/session_file.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::api {
namespace {

constexpr std::uint64_t kSessionsBetweenReports = 8192;
/// Each slice ends with a commit, and is as long as other work has to wait.
constexpr std::size_t kLinesPerSlice = 8192;

/// A file on its way into the gateway, which is asked for anew in each slice, since it may have been attached anew.
class Import {
public:
    Import(state::Instance& instance, Upload file)
        : instance_(instance),
          file_(std::move(file)),
          reader_(file_.name(), file_.text()),
          progress_{.total_bytes = file_.text().size()} {}

    /// As a Job.
    std::optional<std::string> apply_slice(const Notify& notify) {
        if (!failure_) {
            try {
                bool goes_on = false;
                instance_.transaction().run([&] { goes_on = add_rows(instance_.gateway(), notify); });
                if (!goes_on) return client::json_text({{"sessions", progress_.sessions}});
            } catch (const std::exception&) {
                failure_ = std::current_exception();
            }
        } else if (!abandon_some()) {
            std::rethrow_exception(failure_);
        }
        return std::nullopt;
    }

private:
    bool add_rows(state::Gateway& gateway, const Notify& notify) {
        if (!std::exchange(has_begun_, true)) gateway.import.begin();
        const bool goes_on = reader_.read(kLinesPerSlice, [&](const SessionOptions& options, std::size_t bytes_read) {
            gateway.import.add(options);
            progress_.bytes = bytes_read;
            if (++progress_.sessions % kSessionsBetweenReports == 0) {
                notify("import.progress", client::json_text(progress_));
            }
        });
        if (!goes_on) gateway.import.finish();
        return goes_on;
    }

    /// Returns whether some of its sessions remain.
    bool abandon_some() {
        bool has_more = false;
        try {
            instance_.transaction().run([&] {
                state::Gateway& gateway = instance_.gateway();
                has_more = gateway.import.abandon_some();
                if (gateway.ha_state() == state::HaState::active) gateway.import.erase_abandoned();
            });
        } catch (const Error&) {  // NOLINT(bugprone-empty-catch)
            // The first failure is the one to report. The sessions are gone, and a later change erases their records.
        }
        return has_more;
    }

    state::Instance& instance_;
    Upload file_;
    SessionReader reader_;
    ImportProgress progress_;
    bool has_begun_ = false;
    std::exception_ptr failure_;  ///< It is reported once the sessions added so far have been taken out again.
};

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
    const auto import = std::make_shared<Import>(call.instance, call.caller.upload.take());
    call.job = [import](const Notify& notify) { return import->apply_slice(notify); };
    return kNoResult;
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
    return client::json_text({{"text", text}, {"owned", owned}, {"next", next ? client::Json(*next) : nullptr}});
}

}  // namespace

Methods transfer_methods() {
    return {
        {"import.begin", Effect::immediate, begin_import, {"name"}},
        {"import.append", Effect::immediate, append_to_import, {"text"}},
        {"import.apply", Effect::commits, apply_import},
        {"session.export", Effect::reads, export_sessions, {"format", "from", "limit"}},
    };
}

}  // namespace gtpgw::api
