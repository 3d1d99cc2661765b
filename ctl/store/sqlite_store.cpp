#include "ctl/store/sqlite_store.hpp"

#include <fcntl.h>
#include <sqlite3.h>

#include <algorithm>
#include <array>
#include <span>
#include <utility>

#include <gtpgw/descriptor.hpp>

#include "ctl/wire/fail.hpp"

namespace gtpgw::store {
namespace {

using store::Kind;

constexpr int kApplicationId = 0x47545047;  // "GTPG"
constexpr int kFormatVersion = 1;
constexpr unsigned kKeyBits = 56;
constexpr std::uint64_t kLastKey = (std::uint64_t{1} << kKeyBits) - 1;
constexpr int kBusyMilliseconds = 1000;
/// One statement for so many rows takes less than half the time of one for each.
constexpr std::size_t kRowsPerBatch = 64;

template <auto Release>
struct Releaser {
    void operator()(auto* handle) const { Release(handle); }
};
using Connection = std::unique_ptr<sqlite3, Releaser<sqlite3_close>>;
using Statement = std::unique_ptr<sqlite3_stmt, Releaser<sqlite3_finalize>>;
/// One run of a prepared statement.
using Run = std::unique_ptr<sqlite3_stmt, Releaser<sqlite3_reset>>;

sqlite3_int64 row_id(Kind kind, std::uint64_t key) {
    if (key > kLastKey) fail(ErrorCode::invalid, "the record number {} is too large for the store", key);
    return static_cast<sqlite3_int64>(static_cast<std::uint64_t>(kind) << kKeyBits | key);
}

std::string_view blob_at(sqlite3_stmt* row, int column) {
    const auto* bytes = static_cast<const char*>(sqlite3_column_blob(row, column));
    return {bytes, static_cast<std::size_t>(sqlite3_column_bytes(row, column))};
}

std::string_view remedy_for(int result) {
    switch (result) {
        case SQLITE_FULL:
            return "free some space on its disk";
        case SQLITE_CORRUPT:
        case SQLITE_NOTADB:
            return "it is damaged: put back a copy, or move it away to start with no sessions";
        case SQLITE_BUSY:
            return "another program is using it";
        default:
            return "check its permissions, and that its disk is healthy and has room";
    }
}

/// SQLite would make it readable by all, and it holds IMSIs and TEIDs. The write-ahead log inherits the mode.
void create_privately(const std::filesystem::path& file) {
    const Descriptor created(::open(file.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
    if (!created && errno != EEXIST) fail_errno(errno, "cannot create the store {}", file.string());
}

void refuse_later_format(const std::string& name, int version) {
    if (version <= kFormatVersion) return;
    fail(ErrorCode::conflict, "the store {} has format {}, and this gtpgw reads up to {}; use a newer gtpgw", name,
         version, kFormatVersion);
}

/// With OR REPLACE, SQLite would keep a journal for each statement in order to undo it alone.
std::string put_statement(std::size_t rows) {
    std::string sql = "INSERT OR FAIL INTO records VALUES (?, ?)";
    while (--rows > 0) sql += ", (?, ?)";
    return sql + " ON CONFLICT (id) DO UPDATE SET body = excluded.body";
}

class SqliteStore final : public store::Store {
public:
    explicit SqliteStore(const std::filesystem::path& file) : name_(file.string()) {
        if (name_ != ":memory:") create_privately(file);
        sqlite3* opened = nullptr;
        const int result = sqlite3_open_v2(file.c_str(), &opened, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
        connection_.reset(opened);
        if (result != SQLITE_OK) raise(result);
        sqlite3_busy_timeout(opened, kBusyMilliseconds);

        // Closing would otherwise fold the write-ahead log into a file that is being refused.
        sqlite3_db_config(opened, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
        execute("PRAGMA cache_size = -512");
        const bool is_new = number("SELECT count(*) FROM sqlite_master") == 0 && number("PRAGMA application_id") == 0;
        if (!is_new) check_format();
        sqlite3_db_config(opened, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, nullptr);

        execute("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 4194304");
        if (is_new) create_table();
        put_ = prepare(put_statement(1).c_str());
        put_batch_ = prepare(put_statement(kRowsPerBatch).c_str());
        erase_ = prepare("DELETE FROM records WHERE id = ?");
        get_ = prepare("SELECT body FROM records WHERE id = ?");
    }

    void put(Kind kind, std::uint64_t key, std::string_view body) override {
        const sqlite3_int64 id = row_id(kind, key);
        begin();
        batch_.at(batched_).id = id;
        batch_.at(batched_).body = body;
        if (++batched_ == kRowsPerBatch) write_batch();
    }

    void erase(Kind kind, std::uint64_t key) override {
        sqlite3_bind_int64(erase_.get(), 1, row_id(kind, key));
        begin();
        if (is_batched(row_id(kind, key))) write_batch();
        const Run run(erase_.get());
        step(run.get());
    }

    [[nodiscard]] std::optional<std::string> get(Kind kind, std::uint64_t key) const override {
        if (is_batched(row_id(kind, key))) write_batch();
        const Run run(get_.get());
        sqlite3_bind_int64(run.get(), 1, row_id(kind, key));
        if (!step(run.get())) return std::nullopt;
        return std::string(blob_at(run.get(), 0));
    }

    void scan(Kind kind, std::uint64_t first, const Visitor& visit) const override {
        write_batch();
        // A statement of its own, because the visitor may scan too.
        const Statement rows = prepare("SELECT id, body FROM records WHERE id BETWEEN ? AND ? ORDER BY id");
        sqlite3_bind_int64(rows.get(), 1, row_id(kind, first));
        sqlite3_bind_int64(rows.get(), 2, row_id(kind, kLastKey));
        while (step(rows.get())) {
            const auto key = static_cast<std::uint64_t>(sqlite3_column_int64(rows.get(), 0)) & kLastKey;
            if (!visit(key, blob_at(rows.get(), 1))) return;
        }
    }

    void commit() override {
        if (!begun_) return;
        try {
            require_transaction();
            write_batch();
            execute("COMMIT");
            begun_ = false;
        } catch (const Error&) {
            rollback();
            throw;
        }
    }

    void rollback() override {
        begun_ = false;
        batched_ = 0;
        if (in_transaction()) execute("ROLLBACK");
    }

private:
    struct Row {
        sqlite3_int64 id = 0;
        std::string body;
    };

    [[noreturn]] void raise(int result) const {
        fail(ErrorCode::system, "cannot use the store {}: {}; {}", name_, sqlite3_errmsg(connection_.get()),
             remedy_for(result));
    }

    void execute(const char* sql) const {
        const int result = sqlite3_exec(connection_.get(), sql, nullptr, nullptr, nullptr);
        if (result != SQLITE_OK) raise(result);
    }

    [[nodiscard]] Statement prepare(const char* sql) const {
        sqlite3_stmt* prepared = nullptr;
        const int result = sqlite3_prepare_v2(connection_.get(), sql, -1, &prepared, nullptr);
        if (result != SQLITE_OK) raise(result);
        return Statement(prepared);
    }

    /// Whether there is a row.
    bool step(sqlite3_stmt* statement) const {
        const int result = sqlite3_step(statement);
        if (result != SQLITE_ROW && result != SQLITE_DONE) raise(result);
        return result == SQLITE_ROW;
    }

    [[nodiscard]] int number(const char* sql) const {
        const Statement query = prepare(sql);
        return step(query.get()) ? sqlite3_column_int(query.get(), 0) : 0;
    }

    void check_format() const {
        if (number("PRAGMA application_id") != kApplicationId) {
            fail(ErrorCode::system, "{} is another program's database; move it away", name_);
        }
        refuse_later_format(name_, number("PRAGMA user_version"));
        const Statement check = prepare("PRAGMA quick_check(1)");
        if (!step(check.get()) || blob_at(check.get(), 0) != "ok") {
            fail(ErrorCode::system, "cannot use the store {}: {}", name_, remedy_for(SQLITE_CORRUPT));
        }
    }

    void create_table() {
        execute(fmt::format("BEGIN; CREATE TABLE records (id INTEGER PRIMARY KEY, body BLOB NOT NULL);"
                            "PRAGMA application_id = {}; PRAGMA user_version = {}; COMMIT",
                            kApplicationId, kFormatVersion)
                    .c_str());
    }

    [[nodiscard]] bool in_transaction() const { return sqlite3_get_autocommit(connection_.get()) == 0; }

    /// After an I/O error SQLite may roll back by itself. Later writes would then each commit alone.
    void require_transaction() const {
        if (in_transaction()) return;
        fail(ErrorCode::system, "the store {} lost its latest changes in an earlier failure; {}", name_,
             remedy_for(SQLITE_IOERR));
    }

    void begin() {
        if (!begun_) execute("BEGIN IMMEDIATE");
        begun_ = true;
        require_transaction();
    }

    [[nodiscard]] bool is_batched(sqlite3_int64 id) const {
        return std::ranges::count(std::span(batch_).first(batched_), id, &Row::id) != 0;
    }

    /// Its rows were accepted earlier, so a failure ends the transaction, and commit() refuses what is left of it.
    void write_batch() const {
        const std::size_t count = std::exchange(batched_, 0);
        if (count == 0) return;
        require_transaction();
        const bool is_full = count == kRowsPerBatch;
        try {
            for (std::size_t next = 0; next < count;) {
                const Run run(is_full ? put_batch_.get() : put_.get());
                for (int place = 0; place < sqlite3_bind_parameter_count(run.get());) {
                    const Row& row = batch_.at(next++);
                    sqlite3_bind_int64(run.get(), ++place, row.id);
                    sqlite3_bind_blob64(run.get(), ++place, row.body.data(), row.body.size(), SQLITE_STATIC);
                }
                step(run.get());
            }
        } catch (const Error&) {
            if (in_transaction()) execute("ROLLBACK");
            throw;
        }
    }

    std::string name_;
    Connection connection_;
    Statement put_;
    Statement put_batch_;
    Statement erase_;
    Statement get_;
    bool begun_ = false;
    std::array<Row, kRowsPerBatch> batch_;
    mutable std::size_t batched_ = 0;  ///< So many of batch_ have been put, and are not in SQLite yet.
};

}  // namespace

std::unique_ptr<store::Store> open(const std::filesystem::path& file) {
    return std::make_unique<SqliteStore>(file);
}

void check_format(const std::filesystem::path& file) {
    sqlite3* opened = nullptr;
    sqlite3_open_v2(file.c_str(), &opened, SQLITE_OPEN_READONLY, nullptr);
    const Connection connection(opened);
    sqlite3_busy_timeout(opened, kBusyMilliseconds);
    sqlite3_stmt* prepared = nullptr;
    sqlite3_prepare_v2(opened, "PRAGMA user_version", -1, &prepared, nullptr);
    const Statement query(prepared);
    const int result = query ? sqlite3_step(prepared) : sqlite3_errcode(opened);
    if (result != SQLITE_ROW)
        fail(ErrorCode::system, "cannot use the store {}: {}; {}", file.string(), sqlite3_errmsg(opened),
             remedy_for(result));
    refuse_later_format(file.string(), sqlite3_column_int(prepared, 0));
}

}  // namespace gtpgw::store
